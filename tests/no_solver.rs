//! The runtime alone. It also runs with `--no-default-features`, where there is no solver to call.

use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::Cell;

use windbreak::{Shield, Status};

thread_local!(static ALLOCATIONS: Cell<usize> = const { Cell::new(0) });

struct Counting;

// SAFETY: every call goes on to the system's allocator unchanged.
unsafe impl GlobalAlloc for Counting {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        ALLOCATIONS.set(ALLOCATIONS.get() + 1);
        unsafe { System.alloc(layout) }
    }

    unsafe fn dealloc(&self, pointer: *mut u8, layout: Layout) {
        unsafe { System.dealloc(pointer, layout) }
    }
}

#[global_allocator]
static ALLOCATOR: Counting = Counting;

#[test]
fn a_saved_shield_corrects_without_allocating() {
    let mut shield = Shield::load("tests/stored/v1/tank.shield.json").unwrap();
    let mut run = || {
        let step = |at: u32| {
            shield
                .step(
                    &[f64::from(at % 7) / 7.3 + if at.is_multiple_of(3) { 2.1 } else { 0.0 }],
                    &mut [f64::from(at / 50 % 2) * 2.0],
                )
                .unwrap()
        };
        (0..2_100)
            .map(step)
            .inspect(|step| assert_eq!(step.status, Status::Safe))
            .filter(|step| step.intervened)
            .count()
    };
    run();
    let before = ALLOCATIONS.get();
    assert!(run() > 100);
    assert_eq!(ALLOCATIONS.get(), before);
}

#[cfg(feature = "solver")]
#[path = "../benches/support/flight.rs"]
#[expect(dead_code, reason = "only the flight is needed here")]
mod flight;

#[cfg(feature = "solver")]
mod under_a_budget {
    use windbreak::{Options, Shield, Source, Status};

    use super::ALLOCATIONS;
    use super::flight::{Guardian, first_state, fly};

    /// Fails at any allocation, which big numbers would need too.
    struct Frugal(Shield);

    impl Frugal {
        fn call<T>(&mut self, call: impl FnOnce(&mut Shield) -> T) -> T {
            let before = ALLOCATIONS.get();
            let result = call(&mut self.0);
            assert_eq!(ALLOCATIONS.get(), before, "{}", self.0.spec().text());
            result
        }
    }

    impl Guardian for Frugal {
        fn shield(&self) -> &Shield {
            &self.0
        }

        fn reset(&mut self) {
            self.call(Shield::reset);
        }

        fn disturb(&mut self, disturbances: &[f64]) {
            self.call(|shield| Guardian::disturb(shield, disturbances));
        }

        fn measure(&mut self, state: &[f64]) {
            self.call(|shield| Guardian::measure(shield, state));
        }

        fn step(&mut self, inputs: &[f64], action: &mut [f64]) -> Status {
            self.call(|shield| Guardian::step(shield, inputs, action))
        }
    }

    #[test]
    fn no_step_allocates_and_each_keeps_the_promise() {
        let specs = [
            ("intro-real", ""),
            ("tank", ""),
            ("drone2d/collision", "sigma=0.5"),
            ("drone2d/unseen", ""),
            ("plants/pointer", ""),
            ("plants/platoon4", ""),
            ("plants/gym-cartpole", ""),
        ];
        for (name, set) in specs {
            let source = Source::file(format!("specs/{name}.wb")).unwrap();
            let spec = source
                .set_all(set.split_whitespace())
                .unwrap()
                .parse()
                .unwrap();
            let shield = windbreak::synthesise(&spec, &Options::default()).unwrap();
            for (seed, budget) in [0, 3, 40, 1_000].into_iter().enumerate() {
                let mut frugal = Frugal(shield.clone());
                frugal.0.set_budget(Some(budget));
                let flight = fly(&mut frugal, &first_state(&spec), 400, seed as u64);
                assert_eq!(
                    flight.violations + flight.unsure,
                    0,
                    "{name} at {budget}: {flight:?}"
                );
            }
        }
    }
}
