//! Charts and slices.

use windbreak::picture::{Chart, Ink, Shape, Slice};
use windbreak::{Kind, Values};

use crate::{explain, load, options, spec, values};

#[test]
fn a_witness_is_charted_as_its_story_tells_it() {
    let found = explain(&load("specs/intro.wb", ""), Kind::Conditional);
    let chart = found.witnesses[0].chart(&options(|_| ())).unwrap();
    let moves = found.witnesses[0].moves().unwrap();
    assert_eq!(
        [chart.value("x", 0), chart.value("x", 1)],
        [0, 1].map(|step| Some(moves[step]["x"].to_f64()))
    );
    assert!(chart.to_svg().contains("is broken at step 1"));
}

#[test]
fn only_what_is_forbidden_at_every_step_is_shaded() {
    let shaded = |guarantee: &str| {
        let mut chart = Chart::new(
            &spec(&format!(
                "input b: bool  output y: real in [0, 9]  guarantee g: {guarantee}"
            )),
            "",
        );
        chart.add_step(&values("b=true y=1"));
        let shapes = chart.draw([600.0, 300.0], None).shapes;
        shapes
            .iter()
            .filter(|shape| matches!(shape, Shape::Block(_, Ink::Forbidden)))
            .count()
    };
    assert_eq!(
        [
            "G (abs(y - 4) <= 2)",
            "G !(3 < y < 4)",
            "G (b -> y < 4)",
            "G F[0,2] (y < 4)"
        ]
        .map(shaded),
        [2, 1, 0, 0]
    );
}

#[test]
fn names_stay_text_and_wild_numbers_stay_on_the_page() {
    let mut chart = Chart::new(
        &spec("input `<a>&`: real  guarantee `</text>`: G (`<a>&` < 1)"),
        "<title>",
    );
    for value in ["1e200", "-1e200", "0"] {
        chart.add_step(&values(&format!("<a>&={value}")));
    }
    chart.mark_broken(["</text>"]);
    let svg = chart.to_svg();
    assert!(
        svg.contains("&lt;a&gt;&amp;") && svg.contains("&lt;/text&gt;") && !svg.contains("<title>")
    );
    assert!(!svg.contains("NaN") && !svg.contains("inf"));
}

#[test]
fn a_slice_agrees_with_the_shield_at_every_point() {
    let plane = spec(
        "output u: real in [-1, 1]  state x: real in [0, 10] = 1  state v: real in [0, 10] = 1
         next x = clamp(x + u, 0, 10)  guarantee a: G (x + v / 2 <= 8)",
    );
    let shield = windbreak::synthesise(&plane, &options(|_| ())).unwrap();
    let states = Slice::new(&shield, &Values::new(), [("x", None), ("v", None)], &|| {
        false
    })
    .unwrap();
    let actions = Slice::new(&shield, &values("v=2"), [("x", None), ("u", None)], &|| {
        false
    })
    .unwrap();
    for column in 0..=Slice::SIDE {
        for row in 0..=Slice::SIDE {
            let [x, v] = states.point(column, row);
            assert_eq!(states.has(column, row), x + v / 2.0 <= 8.0, "{x} {v}");
            let [x, u] = actions.point(column, row);
            assert_eq!(
                actions.has(column, row),
                x <= 7.0 && x + u <= 7.0,
                "{x} {u}"
            );
        }
    }
    assert!(
        Slice::new(&shield, &Values::new(), [("x", None), ("v", None)], &|| {
            true
        })
        .is_err()
    );
}
