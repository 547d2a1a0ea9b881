//! The outlines of a group's atlas, as a table. It needs no grid, since each page's segments are in order from the left.

use super::text::{braced, numbers, unnamed};
use crate::Number;
use crate::logic::Expr;
use crate::program::Register;
use crate::program::compile::Compiler;
use crate::shield::circuit::Circuit;
use crate::shield::search::{Atlas, Segment};

/// A segment is cut off this far out, so that its ends say closely enough where it lies.
const LONGEST: f64 = 1e6;

pub(super) const TYPES: &str = "/* `from` is not to the right of `to`. */
typedef struct {
    double from[2], to[2];
} segment;

/* The outline of a group's polygons, where the state only slides them together and decides which of them count. */
typedef struct {
    int shift[2]; /* An action's point on a page is the action plus these registers. */
    int condition_count;
    const int *conditions;
    const int *pages;  /* For each pattern of the conditions, with the first as its lowest bit. */
    const int *starts; /* Where each page's segments begin, and then where the last page's end. */
    const segment *segments;
} atlas;

";

pub(super) struct Table {
    /// A pointer to it.
    pub text: String,
    /// What it reads of the compiler's program.
    pub registers: Vec<Register>,
}

fn ends(segment: &Segment) -> [[f64; 2]; 2] {
    let (first, last) = segment.stretch;
    let mut ends = [first, last].map(|t| segment.line.at(t.clamp(-LONGEST, LONGEST)));
    ends.sort_by(|a, b| a[0].total_cmp(&b[0]));
    ends
}

pub(super) fn table(atlas: &Atlas, circuit: &Circuit, compiler: &mut Compiler) -> Table {
    let exact = |value: f64| Number::from_f64(value).unwrap_or_default();
    let shift = [0, 1].map(|axis| {
        let terms = atlas
            .terms
            .iter()
            .map(|(term, factors)| circuit.exprs[*term].scaled(&exact(factors[axis])));
        compiler.add(&Expr::sum(terms).plus(&Expr::number(exact(atlas.origin[axis]))))
    });
    let formulas = atlas
        .conditions
        .iter()
        .map(|own| Expr::all(circuit.conjuncts(*own)));
    let conditions: Vec<Register> = formulas.map(|formula| compiler.add(&formula)).collect();
    let mut starts = vec![0];
    let mut segments = Vec::new();
    for page in &atlas.pages {
        let mut own: Vec<_> = page.segments.iter().map(ends).collect();
        own.sort_by(|a, b| a[0][0].total_cmp(&b[0][0]));
        own.dedup();
        segments.extend(
            own.iter()
                .map(|[from, to]| format!("{{{}, {}}}", numbers(from), numbers(to))),
        );
        starts.push(segments.len());
    }
    let members = braced([
        braced(shift),
        format!("{}, {}", conditions.len(), unnamed("int", &conditions)),
        unnamed("int", &atlas.index),
        unnamed("int", starts),
        unnamed("segment", segments),
    ]);
    Table {
        text: format!("&(const atlas){members}"),
        registers: [&shift[..], &conditions].concat(),
    }
}
