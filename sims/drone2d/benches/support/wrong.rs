//! Shields that are subtly wrong. Most are proved shields, for a spec that is a little off.

use std::sync::Arc;

use drone2d::Result;
use drone2d::arena::Arena;
use windbreak::campaign::{Answer, Episode, Filter, Guard, Scenario};
use windbreak::{Options, Shield, Spec};
use windbreak_support::parallel::in_parallel;

type Edits<'a> = &'a [(&'a str, &'a str)];
pub type Suspects = Vec<(&'static str, Guard)>;

pub fn builtin(name: &str) -> Scenario {
    format!("spec = 'builtin:{name}'").parse().unwrap()
}

/// A right shield that is told the wind of the step before.
struct StaleWind(Shield, Vec<f64>);

impl Filter for StaleWind {
    fn reset(&mut self) {
        self.0.reset();
        self.1 = vec![0.0; 2];
    }

    fn apply(&mut self, episode: &Episode, action: &mut [f64]) -> Result<Answer> {
        self.0.measure(episode.state())?;
        self.0.step(
            &std::mem::replace(&mut self.1, episode.inputs().to_vec()),
            action,
        )?;
        Ok(Answer::default())
    }
}

/// A right shield whose first correction of a row comes a step late.
struct LateBrake(Shield, bool);

impl Filter for LateBrake {
    fn reset(&mut self) {
        self.0.reset();
        self.1 = false;
    }

    fn apply(&mut self, episode: &Episode, action: &mut [f64]) -> Result<Answer> {
        let mut corrected = action.to_vec();
        self.0.measure(episode.state())?;
        let must_brake = self.0.step(episode.inputs(), &mut corrected)?.intervened;
        if std::mem::replace(&mut self.1, must_brake) {
            action.copy_from_slice(&corrected);
        }
        Ok(Answer::default())
    }
}

/// For each list of edits, the proved shield of the spec with those made.
fn believing(spec: &Spec, mistakes: &[(&'static str, Edits)]) -> Result<Suspects> {
    let synthesise = |(_, edits): &(&str, Edits)| {
        let mut text = spec.text();
        for (right, wrong) in *edits {
            assert!(text.contains(right), "{right}");
            text = text.replace(right, wrong);
        }
        windbreak::synthesise(&Spec::parse(&text)?, &Options::default())
    };
    let mut shields = Vec::new();
    in_parallel(mistakes, None, synthesise, |at, shield| {
        shields.push((at, shield))
    });
    shields.sort_by_key(|(at, _)| *at);
    shields
        .into_iter()
        .map(|(at, shield)| Ok((mistakes[at].0, Guard::saved(shield?))))
        .collect()
}

/// For `gusts.wb`, with any zones. `right` is its own shield.
pub fn for_gusts(arena: &Arena, right: Shield) -> Result<Suspects> {
    let side = |at: i32| {
        let (sin, cos) = (f64::from(at) * std::f64::consts::FRAC_PI_8).sin_cos();
        format!("{cos:.3} * (x - cx) + {sin:.3} * (y - cy) <= 0.98 * radius")
    };
    let polygon = (0..16).map(side).collect::<Vec<_>>().join(" & ");
    let mistakes: [(&str, Edits); 7] = [
        (
            "one-step look-ahead",
            &[("sigma = 1.2", "sigma = 0.5"), ("calm = 0.2", "calm = 0.5")],
        ),
        (
            "inner polygon",
            &[("(x - cx)^2 + (y - cy)^2 <= radius^2", &polygon)],
        ),
        (
            "forgotten wind in the lull",
            &[("!gust)", "(abs(wx) <= 0.1 & abs(wy) <= 0.1))")],
        ),
        ("a lull one step too long", &[("rest = 3", "rest = 4")]),
        ("gusts 4% too weak", &[("sigma = 1.2", "sigma = 1.15")]),
        ("zones 1% too small", &[("radius = 3.5", "radius = 3.465")]),
        ("motors 4% too strong", &[("dt = 0.5", "dt = 0.52")]),
    ];
    let mut suspects = believing(arena.spec(), &mistakes)?;
    let stale = Guard::Other(Arc::new(move || {
        Ok(Box::new(StaleWind(right.clone(), Vec::new())))
    }));
    suspects.push(("the wind of the step before", stale));
    Ok(suspects)
}

/// For `inertia.wb`. `right` is its own shield.
pub fn for_inertia(arena: &Arena, right: Shield) -> Result<Suspects> {
    let mistakes: [(&str, Edits); 2] = [
        (
            "inertia: forgets the wind",
            &[("(ax + wx)", "ax"), ("(ay + wy)", "ay")],
        ),
        (
            "inertia: zones 1% too small",
            &[("radius = 3.5", "radius = 3.465")],
        ),
    ];
    let mut suspects = believing(arena.spec(), &mistakes)?;
    let late = Guard::Other(Arc::new(move || {
        Ok(Box::new(LateBrake(right.clone(), false)))
    }));
    suspects.push(("inertia: brakes a step late", late));
    Ok(suspects)
}

/// The episodes of these scenarios that are flown up to the first violation, if there is one.
pub fn episodes_to_catch(
    cache: &windbreak::campaign::Cache<Arena>,
    scenarios: &[Scenario],
    guard: &Guard,
) -> Result<Option<u64>> {
    let mut flown = 0;
    for scenario in scenarios {
        let mut setup = cache.prepare(scenario)?;
        setup.guard = guard.clone();
        let mut system = setup.system_under_test()?;
        for number in 0..scenario.episodes.unwrap_or(1) {
            flown += 1;
            if system.fly(number, |_| ())?.violations > 0 {
                return Ok(Some(flown));
            }
        }
    }
    Ok(None)
}
