//! Continuous games whose answers are worked out by hand.

use crate::{shortest, spec};

/// A point that the wind moves by up to `wind` along each axis, and the motors by up to 1/2.
fn arena(axes: &[(&str, f64)], wind: f64, unsafe_where: &str) -> windbreak::Spec {
    let axis = |(name, start): &(&str, f64)| {
        format!(
            "input w{name}: real in [-{wind}, {wind}]  output a{name}: real in [-0.5, 0.5]  state {name}: real in [0, 20] = {start}  next {name} = clamp({name} + a{name} + w{name}, 0, 20)\n"
        )
    };
    spec(&format!(
        "{}guarantee avoid: G !({unsafe_where})",
        axes.iter().map(axis).collect::<String>()
    ))
}

#[test]
fn a_ball_in_three_dimensions() {
    let ball = |wind| {
        arena(
            &[("x", 14.2), ("y", 10.0), ("z", 10.0)],
            wind,
            "(x - 10)^2 + (y - 10)^2 + (z - 10)^2 <= 9",
        )
    };
    // The wind gains 1/2 a step. After three steps the far corner is at (2.7, 1/2, 1/2), and after two at x = 3.2.
    assert_eq!(shortest(&ball(1.0)), Some(4));
    assert_eq!(shortest(&ball(0.5)), None);
}

#[test]
fn a_disc_smaller_than_the_reachable_box_traps_nothing() {
    let disc = |radius| {
        arena(
            &[("x", 11.0), ("y", 10.0)],
            3.0,
            &format!("(x - 10)^2 + (y - 10)^2 <= {radius}^2"),
        )
    };
    assert_eq!(shortest(&disc(0.7)), None);
    assert_eq!(shortest(&disc(0.71)), Some(2));
}

#[test]
fn two_pieces_trap_only_together() {
    let strips = |text| arena(&[("x", 12.0)], 2.0, text);
    assert_eq!(shortest(&strips("10 <= x <= 10.6")), None);
    assert_eq!(
        shortest(&strips("10 <= x <= 10.6 | 10.5 <= x <= 11.1")),
        Some(2)
    );
    assert_eq!(shortest(&strips("10 <= x < 10.6 | 10.6 < x <= 11.1")), None);
}

#[test]
fn a_thin_piece_traps_only_against_a_wall() {
    assert_eq!(shortest(&arena(&[("x", 1.0)], 1.0, "x <= 0.1")), Some(3));
    assert_eq!(
        shortest(&arena(&[("x", 1.0)], 1.0, "0.1 <= x <= 0.2")),
        None
    );
}

#[test]
fn fixpoints_that_need_an_invariant_or_a_limit() {
    assert_eq!(
        shortest(&spec(
            "input up: bool  state n: int = 0  next n = if up then n + 1 else n  guarantee a: G (n != -1)"
        )),
        None
    );
    assert_eq!(
        shortest(&spec(
            "input w: real in [0, 1]  state h: real in [0, 9] = 0  next h = h / 2 + w  guarantee a: G (h < 2)"
        )),
        None
    );
}
