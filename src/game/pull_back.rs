//! The quick step: states from which the environment can force one convex part of a threat. It needs no solver.

use super::force::Trap;
use crate::logic::implicant::convex_parts;
use crate::logic::ranged::in_range;
use crate::logic::{Cube, Expr, Face, Linear, Type, Var};
use crate::spec::Role;
use crate::spec::machine::Machine;

/// How many convex parts of one threat are pulled back. The exact step finds the rest.
const MAX_PARTS: usize = 64;

/// "Every output lands in one convex part" tightens each face, and "some input" is a projection.
pub(crate) fn pull_back(machine: &Machine, threat: &Expr, context: &[Face]) -> Vec<Trap> {
    let spec = &machine.spec;
    let tightened = |face: &Face| {
        let mut worst = Linear::constant(face.linear.constant.clone());
        for (base, coefficient) in &face.linear.terms {
            match spec
                .variable(base.as_var()?)
                .filter(|variable| variable.role == Role::Output)
            {
                Some(output) => {
                    worst = worst.shifted(
                        &output
                            .range()
                            .map(|(low, high)| (low * coefficient).max(high * coefficient))?,
                    )
                }
                None => worst.terms.push((base.clone(), coefficient.clone())),
            }
        }
        Some(Face::new(worst, face.strict))
    };
    let trap = |part: Cube| {
        let faces = part.faces.iter().map(tightened).collect::<Option<_>>()?;
        let moves = Cube {
            bits: part.bits,
            faces,
        };
        let used = moves.vars();
        let inputs: Vec<Var> = used
            .iter()
            .copied()
            .filter(|&var| spec.role(var) == Role::Input)
            .collect();
        let moves = moves.and(&Cube::of(&in_range(
            &machine.spec.ranged(inputs.iter().copied()),
        ))?)?;
        let answerable = used
            .iter()
            .any(|&var| var.sort == Type::Bool && spec.role(var) == Role::Output);
        if answerable {
            None
        } else {
            Trap::new(moves, &inputs, None, context)
        }
    };
    convex_parts(threat, MAX_PARTS)
        .into_iter()
        .filter_map(trap)
        .collect()
}
