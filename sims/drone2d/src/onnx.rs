//! A learned policy from an ONNX file: six `f32` observations in, two actions out.

use std::path::Path;

use tract_onnx::prelude::*;

use crate::{Result, Vec2, bad};

const SHIPPED: &[u8] = include_bytes!("../../../assets/policy.onnx");

pub struct Policy(Arc<TypedRunnableModel>);

impl Policy {
    /// With no file, the policy that comes with the program.
    pub fn load(file: Option<&Path>) -> Result<Policy> {
        let fail = |cause: &dyn std::fmt::Display| {
            bad(format!(
                "cannot use {} as a policy: {cause:#}",
                file.unwrap_or(Path::new("learned")).display()
            ))
        };
        let build = || {
            let model = file.map_or_else(
                || tract_onnx::onnx().model_for_read(&mut &*SHIPPED),
                |file| tract_onnx::onnx().model_for_path(file),
            )?;
            model
                .with_input_fact(0, f32::fact([1, 6]).into())?
                .into_optimized()?
                .into_runnable()
        };
        // The library panics on some damaged models.
        let policy = Policy(
            std::panic::catch_unwind(build)
                .map_err(|_| fail(&"it is damaged"))?
                .map_err(|e| fail(&e))?,
        );
        policy.act([0.0; 6]).map_err(|e| fail(&e))?;
        Ok(policy)
    }

    pub fn act(&self, observation: [f64; 6]) -> Result<Vec2> {
        let run = || -> TractResult<Vec<f32>> {
            let outputs = self.0.run(tvec!(
                Tensor::from_shape(&[1, 6], &observation.map(|value| value as f32))?.into()
            ))?;
            Ok(outputs
                .first()
                .map(|first| first.to_plain_array_view::<f32>())
                .transpose()?
                .iter()
                .flatten()
                .copied()
                .collect())
        };
        match run().map_err(|e| bad(format!("the policy failed: {e:#}")))?[..] {
            [x, y] if (x + y).is_finite() => Ok(Vec2::new(x.into(), y.into())),
            ref other => Err(bad(format!(
                "its first output must be two finite actions, and is {other:.3?}"
            ))),
        }
    }
}
