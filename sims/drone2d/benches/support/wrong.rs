//! Shields for `gusts.wb` that are subtly wrong. Most are proved shields, for a spec that is a little off.

use std::sync::Arc;

use drone2d::episode::Episode;
use drone2d::filter::{Filter, Guard};
use drone2d::scenario::Scenario;
use drone2d::{Result, Vec2};
use windbreak::{Options, Shield, Spec, Status};

pub fn gusts() -> Scenario {
    Scenario {
        spec: Some("builtin:gusts".into()),
        ..Scenario::default()
    }
}

/// A right shield that is told the wind of the step before.
struct Late(Shield, Vec2);

impl Filter for Late {
    fn reset(&mut self) {
        self.0.reset();
        self.1 = Vec2::zeros();
    }

    fn apply(&mut self, episode: &Episode, proposed: Vec2) -> Result<(Vec2, Option<Status>)> {
        let mut action: [f64; 2] = proposed.into();
        self.0.measure(&episode.state)?;
        self.0.step(
            std::mem::replace(&mut self.1, episode.wind).as_slice(),
            &mut action,
        )?;
        Ok((action.into(), None))
    }
}

pub fn shields() -> Result<Vec<(&'static str, Guard)>> {
    let text = gusts().read_spec()?.text();
    let believing = |edits: &[(&str, &str)]| {
        let edited = edits.iter().fold(text.clone(), |text, (right, wrong)| {
            Some(text.replace(right, wrong))
                .filter(|edited| *edited != text)
                .expect(right)
        });
        windbreak::synthesise(&Spec::parse(&edited)?, &Options::default())
    };
    let side = |(sin, cos): (f64, f64)| {
        format!("{cos:.3} * (x - cx) + {sin:.3} * (y - cy) <= 0.98 * radius")
    };
    let polygon = (0..16)
        .map(|at| side((f64::from(at) * std::f64::consts::FRAC_PI_8).sin_cos()))
        .collect::<Vec<_>>()
        .join(" & ");
    let mistakes: [(&str, &[(&str, &str)]); 7] = [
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
    let (wrong, right) = std::thread::scope(|scope| {
        let wrong = mistakes.map(|(name, edits)| (name, scope.spawn(move || believing(edits))));
        let right = believing(&[]);
        (
            wrong.map(|(name, thread)| (name, thread.join().unwrap())),
            right,
        )
    });
    let right = right?;
    let mut shields = Vec::new();
    for (name, shield) in wrong {
        shields.push((name, Guard::saved(shield?)));
    }
    shields.push((
        "the wind of the step before",
        Guard::Other(Arc::new(move || {
            Box::new(Late(right.clone(), Vec2::zeros()))
        })),
    ));
    Ok(shields)
}
