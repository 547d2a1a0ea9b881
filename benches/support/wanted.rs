//! A benchmark's arguments: `[STEPS] [NAME...]`.

pub struct Wanted {
    pub steps: usize,
    names: Vec<String>,
}

impl Wanted {
    /// `steps` is for when none are given.
    pub fn from_arguments(steps: usize) -> Wanted {
        let mut wanted = Wanted {
            steps,
            names: Vec::new(),
        };
        for argument in std::env::args().skip(1).filter(|own| !own.starts_with('-')) {
            match argument.parse() {
                Ok(steps) => wanted.steps = steps,
                Err(_) => wanted.names.push(argument),
            }
        }
        wanted
    }

    /// Whether a part of this name was given, or no name was.
    pub fn has(&self, name: &str) -> bool {
        self.names.is_empty() || self.names.iter().any(|part| name.contains(part))
    }
}
