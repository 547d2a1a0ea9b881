//! A learned policy from an ONNX file: one row of `f32` observations in, and the actions out.

use std::fmt::Display;
use std::path::Path;
use std::sync::Arc;

use rten::{Model, RunOptions, ThreadPool, Value};
use windbreak::campaign::{Episode, Pilot};

use crate::arena::Arena;
use crate::{Result, bad};

const SHIPPED: &[u8] = include_bytes!("../../../assets/policy.onnx");
/// The paper's observation, which every arena's begins with.
const PAPER_WIDTH: usize = 6;

#[derive(Clone)]
pub struct Policy {
    arena: Arc<Arena>,
    model: Arc<Model>,
    /// How many numbers of the observation it takes: all, or the paper's.
    width: usize,
}

thread_local! {
    /// A policy is too small to gain from more threads, and campaigns already use every core.
    static POOL: Arc<ThreadPool> = Arc::new(ThreadPool::with_num_threads(1));
}

impl Policy {
    /// With no file, the policy that comes with the program.
    pub fn load(arena: Arc<Arena>, file: Option<&Path>) -> Result<Policy> {
        let fail = |cause: &dyn Display| {
            let name = file.unwrap_or(Path::new("learned")).display();
            bad(format!("cannot use {name} as a policy: {cause}"))
        };
        let load_and_try = || {
            let model = match file {
                Some(file) => Model::load_file(file),
                None => Model::load_static_slice(SHIPPED),
            };
            let width = arena.observed().count();
            let mut policy = Policy {
                arena,
                model: Arc::new(model.map_err(|cause| fail(&cause))?),
                width,
            };
            let zeros = vec![0.0; width];
            if let Err(cause) = policy.act(&zeros) {
                policy.width = PAPER_WIDTH;
                policy.act(&zeros).map_err(|_| fail(&cause))?;
            }
            Ok(policy)
        };
        // A damaged model can make the library panic.
        std::panic::catch_unwind(std::panic::AssertUnwindSafe(load_and_try))
            .map_err(|_| fail(&"it is damaged"))?
    }

    fn act(&self, observation: &[f64]) -> Result<Vec<f32>> {
        let actions = self
            .first_output(&observation[..self.width])
            .map_err(|cause| bad(format!("the policy failed: {cause}")))?;
        let count = self.arena.steering.outputs.len();
        if actions.len() != count || actions.iter().any(|action| !action.is_finite()) {
            return Err(bad(format!(
                "its first output must be {count} finite actions, and is {actions:.3?}"
            )));
        }
        Ok(actions)
    }

    fn first_output(
        &self,
        observation: &[f64],
    ) -> std::result::Result<Vec<f32>, Box<dyn std::error::Error>> {
        let row: Vec<f32> = observation.iter().map(|value| *value as f32).collect();
        let input = Value::from_shape([1, row.len()], row)?;
        let options = RunOptions::default().with_thread_pool(Some(POOL.with(Arc::clone)));
        match self.model.run_one(input.into(), Some(options))? {
            Value::FloatTensor(actions) => Ok(actions.into_data()),
            _ => Err("its first output is not of 32-bit floats".into()),
        }
    }
}

impl Pilot for Policy {
    fn propose(&mut self, episode: &mut Episode, action: &mut [f64]) -> Result<()> {
        let chosen = self.act(&self.arena.observe(episode))?;
        for (place, value) in self.arena.action_order().into_iter().zip(chosen) {
            // An exported policy gives its mean, which may lie outside the action space.
            let lever = self.arena.steering.outputs[place];
            action[place] = f64::from(value).clamp(lever.low, lever.high);
        }
        Ok(())
    }
}
