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
