//! A learned policy from an ONNX file: six `f32` observations in, two actions out.

use std::fmt::Display;
use std::path::Path;
use std::sync::Arc;

use rten::{Model, RunOptions, ThreadPool, Value};

use crate::{Result, Vec2, bad};

const SHIPPED: &[u8] = include_bytes!("../../../assets/policy.onnx");

pub struct Policy(Model);

thread_local! {
    /// A policy is too small to gain from more threads, and campaigns already use every core.
    static POOL: Arc<ThreadPool> = Arc::new(ThreadPool::with_num_threads(1));
}

impl Policy {
    /// With no file, the policy that comes with the program.
    pub fn load(file: Option<&Path>) -> Result<Policy> {
        let fail = |cause: &dyn Display| {
            let name = file.unwrap_or(Path::new("learned")).display();
            bad(format!("cannot use {name} as a policy: {cause}"))
        };
        let load_and_try = || {
            let model = match file {
                Some(file) => Model::load_file(file),
                None => Model::load_static_slice(SHIPPED),
            };
            let policy = Policy(model.map_err(|cause| fail(&cause))?);
            policy.act([0.0; 6]).map_err(|cause| fail(&cause))?;
            Ok(policy)
        };
        // A damaged model can make the library panic.
        std::panic::catch_unwind(load_and_try).map_err(|_| fail(&"it is damaged"))?
    }

    pub fn act(&self, observation: [f64; 6]) -> Result<Vec2> {
        let outputs = self
            .first_output(observation)
            .map_err(|cause| bad(format!("the policy failed: {cause}")))?;
        match outputs[..] {
            [x, y] if (x + y).is_finite() => Ok(Vec2::new(x.into(), y.into())),
            _ => Err(bad(format!(
                "its first output must be two finite actions, and is {outputs:.3?}"
            ))),
        }
    }

    fn first_output(
        &self,
        observation: [f64; 6],
    ) -> std::result::Result<Vec<f32>, Box<dyn std::error::Error>> {
        let input = Value::from_shape([1, 6], observation.map(|value| value as f32).to_vec())?;
        let options = RunOptions::default().with_thread_pool(Some(POOL.with(Arc::clone)));
        match self.0.run_one(input.into(), Some(options))? {
            Value::FloatTensor(actions) => Ok(actions.into_data()),
            _ => Err("its first output is not of 32-bit floats".into()),
        }
    }
}
