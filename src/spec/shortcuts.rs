//! Smaller formulas for "this step leads into a piece". They spare a search some cases, and the checker trusts none.

use super::machine::Machine;
use crate::logic::simplex::shadows;
use crate::logic::{Cube, Expr, Face, Op, Substitution, Var};

/// A piece, less the modes in which another piece stands in for it.
pub(crate) struct Unshadowed {
    /// That the state is in it.
    pub inside: Expr,
    /// That this step may lead into it.
    pub entering: Expr,
}

/// The update without the outer `min` and `max` whose constants a face of `piece` keeps clear of. The clamped value
/// is in the piece exactly when the free one is, and solvers are spared the cases.
fn inside_walls(piece: &Cube, state: Var, update: &Expr) -> Expr {
    let (Op::Min | Op::Max, [inner, wall]) = (update.op(), update.args()) else {
        return update.clone();
    };
    let (inner, wall) = if wall.as_number().is_some() {
        (inner, wall)
    } else {
        (wall, inner)
    };
    let Some(value) = wall.as_number() else {
        return update.clone();
    };
    let excludes = |face: &Face| {
        matches!(&face.linear.terms[..], [(base, slope)] if base.as_var() == Some(state)
            && slope.is_positive() == (*update.op() == Op::Min)
            && (slope * value + &face.linear.constant).is_positive())
    };
    if piece.faces.iter().any(excludes) {
        inside_walls(piece, state, inner)
    } else {
        update.clone()
    }
}

impl Machine {
    /// That this step may lead into `piece`.
    pub fn leads_into(&self, piece: &Cube) -> Expr {
        let (piece, updates) = self.approach(piece);
        piece.expr().substitute(&updates)
    }

    /// The piece with room for drift, and the updates by which a step leads into it.
    pub fn approach(&self, piece: &Cube) -> (Cube, Substitution) {
        let piece = self.drift.widen(piece);
        let update = |var: Var| Some((var, inside_walls(&piece, var, self.next.get(&var)?)));
        let updates = piece.vars().into_iter().filter_map(update).collect();
        (piece, updates)
    }

    /// The unions of the results are those of the pieces.
    pub fn unshadowed(&self, pieces: &[&Cube]) -> Vec<Unshadowed> {
        let shadows = if self.drift.is_none() {
            shadows(pieces)
        } else {
            vec![Expr::truth(false); pieces.len()]
        };
        let unshadowed = |(piece, shadow): (&&Cube, Expr)| Unshadowed {
            inside: shadow.not().and(&piece.expr()),
            entering: shadow
                .substitute(&self.next)
                .not()
                .and(&self.leads_into(piece)),
        };
        pieces.iter().zip(shadows).map(unshadowed).collect()
    }
}
