//! A timeout or a cancellation ends the call, wherever the time goes. These specs would run for minutes or for
//! ever, so it is enough that they end.

use std::sync::mpsc::channel;
use std::time::Duration;

use windbreak::{Explanation, Options, Verdict};

use crate::spec;

const HARD: [&str; 2] = [
    include_str!("../hard/digits.wb"),
    include_str!("../hard/polynomial.wb"),
];

fn explain_or_panic(text: &'static str, options: Options) -> Explanation {
    let (sender, receiver) = channel();
    std::thread::spawn(move || sender.send(windbreak::explain(&spec(text), &options)).ok());
    receiver
        .recv_timeout(Duration::from_secs(30))
        .expect("it did not stop")
        .unwrap()
}

#[test]
fn a_timeout_stops_z3_and_our_own_arithmetic() {
    for text in HARD {
        let mut options = Options::default();
        options.timeout = Some(Duration::from_millis(500));
        let found = explain_or_panic(text, options);
        assert!(matches!(found.verdict, Verdict::Unknown(_)), "{found}");
    }
}

#[test]
fn so_does_a_cancellation() {
    for text in HARD {
        let options = Options::default();
        let cancel = options.cancel.clone();
        std::thread::spawn(move || {
            std::thread::sleep(Duration::from_millis(300));
            cancel.cancel();
        });
        let found = explain_or_panic(text, options);
        assert!(matches!(found.verdict, Verdict::Unknown(_)), "{found}");
    }
}
