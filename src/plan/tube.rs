//! How far the true play can be from a plan's nominal path. The model is linear, so each source of deviation adds its own part.

use super::gain::{Gain, Response};
use crate::program::interval::ROUNDING;

/// Pushes of at most `size` on one variable, which take effect at each step from `first` to before `end`.
#[derive(Clone, Copy)]
struct Source {
    gain: usize,
    /// `None` is all steered states at once.
    variable: Option<usize>,
    size: f64,
    first: usize,
    end: Option<usize>,
}

#[derive(Clone, Default)]
pub(super) struct Tube {
    sources: Vec<Source>,
    /// For each variable, the place of its source that has not ended.
    open: Vec<Option<usize>>,
    /// The gain that answers new pushes.
    pub gain: usize,
    /// The size of the push that every steered state is taken to get at every step.
    pub floor: f64,
}

/// Each of a plan's two gains has a floor and a push on each variable. A state is off at the start, twice at the
/// switch, and at the haven.
pub(crate) fn most_sources(variables: usize) -> usize {
    2 + 6 * variables
}

impl Source {
    #[inline]
    fn response<'a>(&self, gains: &'a [Gain]) -> Option<&'a Response> {
        let gain = &gains[self.gain];
        self.variable.map_or(Some(&gain.floor), |variable| {
            gain.responses[variable].as_ref()
        })
    }
}

impl Tube {
    pub fn begin(&mut self, variables: usize, gain: usize, floor: f64) {
        self.sources.clear();
        self.open.resize(variables, None);
        self.floor = floor;
        self.answer_with(gain, 0);
    }

    pub fn reserve(&mut self, variables: usize) {
        self.sources.reserve(most_sources(variables));
        self.open.reserve(variables);
    }

    pub fn copy_from(&mut self, other: &Tube) {
        self.sources.clone_from(&other.sources);
        self.open.clone_from(&other.open);
        self.gain = other.gain;
        self.floor = other.floor;
    }

    /// Pushes that take effect after `step` get this gain. The old one keeps its floor, for its own rounding.
    pub fn answer_with(&mut self, gain: usize, step: usize) {
        for place in self.open.iter_mut().filter_map(Option::take) {
            if let Some(source) = self.sources.get_mut(place) {
                source.end = Some(step + 1);
            }
        }
        self.gain = gain;
        self.sources.push(Source {
            gain,
            variable: None,
            size: self.floor,
            first: step,
            end: None,
        });
    }

    /// A steered state is off by so much more at this step.
    pub fn offset(&mut self, variable: usize, size: f64, step: usize) {
        if size != 0.0 {
            self.sources.push(Source {
                gain: self.gain,
                variable: Some(variable),
                size,
                first: step,
                end: Some(step + 1),
            });
        }
    }

    /// Whether a push of this size is allowed for at every step from now on.
    #[inline]
    pub fn admits(&self, gains: &[Gain], variable: usize, size: f64) -> bool {
        size <= self.open[variable].map_or(0.0, |place| self.sources[place].size)
            || gains[self.gain].responses[variable].is_none()
    }

    /// Allows for such a push in the step after `step`, and in all later ones.
    pub fn admit(&mut self, variable: usize, size: f64, step: usize) {
        match self.open[variable] {
            Some(place) => self.sources[place].size = size,
            None => {
                self.open[variable] = Some(self.sources.len());
                self.sources.push(Source {
                    gain: self.gain,
                    variable: Some(variable),
                    size,
                    first: step + 1,
                    end: None,
                });
            }
        }
    }

    /// What the tables leak, for all sources together.
    pub fn leaks(&self, gains: &[Gain]) -> f64 {
        let leaks = self
            .sources
            .iter()
            .filter_map(|source| Some(source.size * source.response(gains)?.leak));
        leaks.sum()
    }

    /// Whether half of the floor covers that. Sizes that are no number fail here.
    pub fn is_tight(&self, gains: &[Gain]) -> bool {
        self.leaks(gains) <= self.floor / 2.0
    }

    /// The radii at this step: of the steered states, and then of the outputs' feedback.
    pub fn radii(&self, gains: &[Gain], step: usize, radii: &mut [f64]) {
        radii.fill(0.0);
        for source in &self.sources {
            let Some(response) = source.response(gains) else {
                continue;
            };
            let all = response.sum((step + 1).saturating_sub(source.first));
            match source.end {
                None => {
                    for (radius, all) in radii.iter_mut().zip(all) {
                        *radius += source.size * all;
                    }
                }
                Some(end) => {
                    for ((radius, all), missed) in radii
                        .iter_mut()
                        .zip(all)
                        .zip(response.sum((step + 1).saturating_sub(end)))
                    {
                        *radius += source.size * (all - missed + ROUNDING * all);
                    }
                }
            }
        }
    }

    /// Radii that hold at this step and at every later one.
    pub fn lasting_radii(&self, gains: &[Gain], step: usize, radii: &mut [f64]) {
        radii.fill(0.0);
        for source in &self.sources {
            let Some(response) = source.response(gains) else {
                continue;
            };
            for (row, (radius, total)) in radii.iter_mut().zip(&response.total).enumerate() {
                *radius += source.size
                    * source.end.map_or(*total, |end| {
                        let age = step + 1 - end;
                        let tail = total - response.sum(age)[row] + ROUNDING * total;
                        tail.min((end - source.first) as f64 * response.peak(age)[row])
                    });
            }
        }
    }
}
