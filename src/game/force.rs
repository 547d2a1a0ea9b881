//! The exact step: states and inputs from which every output is bad.
//!
//! Z3 proposes a state and input that no known *response* of the system escapes. If some output escapes, it is
//! generalised to a new response. If none does, the point is generalised to a convex trap.

use std::collections::BTreeSet;

use crate::Number;
use crate::error::{Result, Unknown};
use crate::logic::eval::fixing;
use crate::logic::implicant::implicant;
use crate::logic::project::{Goal, project};
use crate::logic::ranged::{Ranged, in_range};
use crate::logic::{Cube, Expr, Face, Point, Substitution, Type, Var};
use crate::smt::choice::skolem_terms;
use crate::smt::{Answer, Block, Run, Solver, decide_quantified};

/// Outputs nonlinear in the game have responses only as constants, of which there is no end. After this many, the
/// question goes to Z3 whole.
const NONLINEAR_PATIENCE: usize = 12;
/// Dropping a trap's needless literals takes a query for each, which over the reals pays only up to this many.
const FEW_LITERALS: usize = 24;
/// The box of outputs has two to this many corners, each of which is tried as a response.
const FEW_OUTPUTS: usize = 4;

/// States from which the environment can force the bad event, and the inputs that do it.
#[derive(Debug, Clone)]
pub(crate) struct Trap {
    pub guard: Cube,
    /// Over the state and the inputs. Each state of the guard has inputs in it.
    pub moves: Cube,
    /// A point of `moves`, if the projection needed one.
    pub point: Option<Point>,
    /// The traps that the moves lead into, where that is known.
    pub targets: Option<Vec<usize>>,
}

impl Trap {
    /// `context` holds of every state. `None` if the trap is empty, or needs a point that is not given.
    pub fn new(
        moves: Cube,
        inputs: &[Var],
        point: Option<Point>,
        context: &[Face],
    ) -> Option<Trap> {
        let only_inputs = |face: &Face| face.expr().vars().iter().all(|var| inputs.contains(var));
        let guard = if point.is_some() && moves.faces.iter().all(only_inputs) {
            Cube {
                bits: moves
                    .bits
                    .iter()
                    .filter(|(var, _)| !inputs.contains(var))
                    .map(|(v, b)| (*v, *b))
                    .collect(),
                faces: Vec::new(),
            }
        } else {
            project(&moves, inputs, point.as_ref(), Goal::Widest)?
                .cube
                .pruned(context)?
        };
        Some(Trap {
            guard,
            moves,
            point,
            targets: None,
        })
    }
}

/// One exchange of moves, which may stand for several steps.
pub(crate) struct Round {
    pub inputs: Ranged,
    pub outputs: Ranged,
    /// Over the state, the inputs and the outputs.
    pub bad: Expr,
    /// What is known of every state.
    pub domain: Expr,
    pub context: Vec<Face>,
    /// A response worth trying first.
    pub favourite: Option<Substitution>,
}

/// The terms that `response` gives `outputs`, or `None` if it speaks of none of them.
pub(crate) fn restricted(response: &Substitution, outputs: &Ranged) -> Option<Substitution> {
    let neutral = |var: Var, range: &Option<(Number, Number)>| {
        var.constant(range.as_ref().map_or(&Number::ZERO, |(low, _)| low))
    };
    let term = |(var, range): &(Var, Option<_>)| {
        (
            *var,
            response
                .get(var)
                .cloned()
                .unwrap_or_else(|| neutral(*var, range)),
        )
    };
    outputs
        .iter()
        .any(|(var, _)| response.contains_key(var))
        .then(|| outputs.iter().map(term).collect())
}

/// The corners of the box of outputs, if it is a box and has few.
pub(crate) fn corners(outputs: &Ranged) -> Vec<Substitution> {
    if outputs.len() > FEW_OUTPUTS || outputs.iter().any(|(_, range)| range.is_none()) {
        return Vec::new();
    }
    let end = |corner: usize, at: usize, (low, high): &(Number, Number)| {
        Expr::number(if corner >> at & 1 == 0 { low } else { high }.clone())
    };
    let corner = |corner| {
        outputs
            .iter()
            .enumerate()
            .filter_map(|(at, (var, range))| Some((*var, end(corner, at, range.as_ref()?))))
            .collect()
    };
    (0..1usize << outputs.len()).map(corner).collect()
}

impl Round {
    fn escapes(&self) -> Expr {
        in_range(&self.outputs).and(&self.bad.not())
    }

    fn output_vars(&self) -> Vec<Var> {
        self.outputs.iter().map(|(var, _)| *var).collect()
    }

    fn works(&self, response: &Substitution, point: &Point) -> bool {
        let mut step = point.clone();
        step.extend(
            response
                .iter()
                .map(|(var, term)| (*var, term.value_at(point))),
        );
        self.escapes().holds_at(&step)
    }

    /// A response that escapes at `point`, if any output does.
    fn respond(&self, run: &Run, point: &Point) -> Result<Option<Substitution>> {
        if let Some(easy) = self
            .favourite
            .iter()
            .cloned()
            .chain(corners(&self.outputs))
            .find(|r| self.works(r, point))
        {
            return Ok(Some(easy));
        }
        let escapes = self.escapes();
        let outputs = self.output_vars();
        let given: BTreeSet<Var> = escapes
            .vars()
            .into_iter()
            .filter(|var| !outputs.contains(var))
            .collect();
        let Some(reply) = run.model(&escapes.substitute(&fixing(point, given)))? else {
            return Ok(None);
        };
        let mut step = point.clone();
        step.extend(
            outputs
                .iter()
                .map(|var| (*var, reply.get(var).cloned().unwrap_or_default())),
        );
        Ok(Some(skolem_terms(&escapes, &outputs, &step)))
    }

    /// Widens a point with no escape to a convex set with none.
    fn generalise(&self, run: &Run, point: Point, found: &mut Vec<Substitution>) -> Result<Trap> {
        let escapes = self.escapes();
        let inputs = self.inputs.iter().map(|(var, _)| *var).collect::<Vec<_>>();
        let mut solver = Solver::new(
            run,
            &[self.domain.clone(), in_range(&self.inputs), escapes.clone()],
        )?;
        let mut cube = Cube::default();
        let mut rounds = 0;
        let literals = loop {
            let literals = cube.literals();
            let other = match solver.solve(&literals)? {
                Answer::Unsat(core) => {
                    break core
                        .into_iter()
                        .map(|at| literals[at].clone())
                        .collect::<Vec<_>>();
                }
                Answer::Sat(other) => other,
            };
            rounds += 1;
            let reason = if rounds > NONLINEAR_PATIENCE && escapes.degree() > 1 {
                let given = escapes
                    .vars()
                    .into_iter()
                    .filter(|var| !self.output_vars().contains(var));
                Expr::all(given.map(|var| var.is(point.get(&var).unwrap_or(&Number::ZERO))))
            } else {
                let corner = corners(&self.outputs)
                    .into_iter()
                    .find(|corner| self.works(corner, &other));
                found.push(
                    corner.unwrap_or_else(|| skolem_terms(&escapes, &self.output_vars(), &other)),
                );
                escapes.substitute(&found[found.len() - 1]).not()
            };
            cube = cube
                .and(&implicant(&reason, &point))
                .filter(|wider| *wider != cube)
                .ok_or_else(stuck)?;
        };
        let small = literals.len() <= FEW_LITERALS
            || literals
                .iter()
                .all(|literal| literal.vars().iter().all(|var| var.sort != Type::Real));
        let literals = if small {
            solver.minimise(literals)?
        } else {
            literals
        };
        let moves = Cube::of(&Expr::all(
            literals.into_iter().chain([in_range(&self.inputs)]),
        ));
        moves
            .and_then(|moves| Trap::new(moves, &inputs, Some(point), &self.context))
            .ok_or_else(stuck)
    }

    /// Finds traps until `search`, which holds the states still of interest, has none left. Each is passed to
    /// `keep`. `responses` is read and added to. What this adds to `search` is for the caller to pop.
    pub fn exhaust(
        &self,
        run: &Run,
        search: &mut Solver,
        responses: &mut Vec<Substitution>,
        keep: &mut dyn FnMut(Trap) -> Result<bool>,
    ) -> Result<()> {
        let escapes = self.escapes();
        let mut tried: Vec<Substitution> = Vec::new();
        let mut fresh: Vec<Substitution> = responses
            .iter()
            .filter_map(|response| restricted(response, &self.outputs))
            .collect();
        loop {
            for response in fresh.drain(..).filter(|response| !response.is_empty()) {
                if !tried.contains(&response) {
                    search.add(&escapes.substitute(&response).not());
                    responses.extend((!responses.contains(&response)).then(|| response.clone()));
                    tried.push(response);
                }
            }
            let Some(mut point) = search.model()? else {
                return Ok(());
            };
            if escapes.degree() > 1 && tried.len() > NONLINEAR_PATIENCE {
                let replies = Block {
                    exists: false,
                    vars: self.output_vars(),
                    range: in_range(&self.outputs),
                };
                let open = search
                    .assertions()
                    .iter()
                    .filter(|known| {
                        self.output_vars()
                            .iter()
                            .all(|var| !known.vars().contains(var))
                    })
                    .cloned();
                let given = Block {
                    exists: true,
                    vars: Vec::new(),
                    range: Expr::all(open),
                };
                let Some(hit) = decide_quantified(run, &[given, replies], &self.bad)? else {
                    return Ok(());
                };
                point = hit;
            }
            match self.respond(run, &point)? {
                Some(response) if tried.contains(&response) || response.is_empty() => {
                    return Err(stuck());
                }
                Some(response) => fresh.push(response),
                None => {
                    let trap = self.generalise(run, point, &mut fresh)?;
                    search.add(&trap.guard.expr().not());
                    if !keep(trap)? {
                        return Ok(());
                    }
                }
            }
        }
    }
}

fn stuck() -> crate::Error {
    Unknown::GaveUp("the game solver cannot generalise over this spec's nonlinear terms".into())
        .into()
}
