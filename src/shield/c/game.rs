//! The tables of a shield from the game. They leave out the levels below the top, which only rank actions that lose.

use super::Part;
use super::programs::{conjunction, lines, routine};
use super::text::{array, braced, defines, numbers, unnamed};
use crate::shield::game::nearest::GAPS;
use crate::shield::game::recovery;
use crate::shield::game::tables::Tables;

const BUDGET: usize = 400;
/// The faces that a search may cross on its way to one action.
const DEPTH: usize = 12;
/// It has room for the exits of so many threats at once, and for no more than so many half-spaces.
const OPEN_THREATS: usize = 5;
const MOST_ROWS: usize = 400;

pub(super) fn part(tables: &Tables) -> Part {
    let game = &tables.game;
    let mut threats = Vec::new();
    let mut groups = Vec::new();
    for ((group, ranks), reads) in game
        .groups
        .iter()
        .zip(&tables.guard.groups)
        .zip(&tables.reads)
    {
        let first = threats.len();
        for (at, (threat, ranked)) in group.threats.iter().zip(&ranks.threats).enumerate() {
            let rank = match ranked.levels.start.saturating_sub(ranks.top) {
                _ if at < group.lasting => usize::from(ranked.is_ahead),
                0 => continue,
                above => 1 + above,
            };
            threats.push(format!(
                "{{{}, {rank}, {}, {}}}",
                conjunction(&threat.when, &threat.paddings),
                reads[at].len(),
                unnamed("int", &reads[at])
            ));
        }
        groups.push(braced([
            format!(
                "{}, {}",
                group.outputs.len(),
                unnamed("int", group.outputs.iter().map(|(place, _)| place))
            ),
            lines(&group.routine, &[]),
            format!(
                "{first}, {}, {}",
                threats.len() - first,
                1 + ranks.highest - ranks.top
            ),
            format!(
                "{}, {}",
                group.candidates.len(),
                unnamed("int", group.candidates.concat())
            ),
        ]));
    }
    let width = game
        .groups
        .iter()
        .map(|group| group.outputs.len())
        .fold(1, usize::max);
    let lookahead = &tables.lookahead;
    let registers = tables.guard.tracking.program.registers();
    Part {
        declarations: include_str!("templates/game.h"),
        sizes: vec![
            ("GUARD_REGISTERS", game.registers),
            ("THREATS", threats.len().max(1)),
            ("GROUPS", groups.len().max(1)),
        ],
        bytes: game.registers * (33 + 8 * width)
            + 16 * registers
            + 4 * threats.len()
            + 12 * groups.len(),
        rows: 2 * width + (OPEN_THREATS * tables.most_exits() + 2 * DEPTH).min(MOST_ROWS),
        path: 2 * width + DEPTH,
        width,
        budget: BUDGET,
        budget_is: "The most actions that one step's search examines.",
        source: [
            include_str!("templates/game_types.c").into(),
            defines(&[
                ("GROUPS", &groups.len()),
                ("INVARIANT", &game.invariant),
                ("GUARANTEES", &lookahead.violations.len()),
                ("LOOKAHEAD", &recovery::STEPS),
                ("DEPTH", &DEPTH),
                ("GAPS", &GAPS.len()),
            ]),
            routine("before", &game.before),
            routine("candidates", &game.candidates),
            array("threat", "threats", threats),
            array("output_group", "groups", groups),
            include_str!("templates/game.c").into(),
            include_str!("templates/projection.c").into(),
            array(
                "char",
                "is_moved",
                tables.is_moved.iter().map(|is_moved| u8::from(*is_moved)),
            ),
            numbers("gaps", &GAPS),
            routine("lookahead", &lookahead.routine),
            array("int", "violations", &lookahead.violations),
            include_str!("templates/game_search.c").into(),
        ]
        .join("\n"),
    }
}
