//! The Boolean abstraction's unrolling as a quantified circuit, in QCIR and QDIMACS.

use rustc_hash::FxHashMap;

use super::methods::abstraction::Abstraction;
use crate::logic::{Expr, Op, Substitution, Var};

/// A prenex circuit of `and` gates over numbered variables. A negative number is a negation.
#[derive(Default)]
pub(super) struct Circuit {
    prefix: Vec<(bool, Vec<i64>)>,
    gates: Vec<(i64, Vec<i64>)>,
    numbers: FxHashMap<Expr, i64>,
    count: i64,
    output: i64,
}

impl Circuit {
    pub(super) fn unroll(abstraction: &Abstraction, blocks: &[usize]) -> Circuit {
        let mut circuit = Circuit::default();
        let mut first = 0;
        circuit.bind(
            true,
            abstraction.state.iter().map(|(var, ..)| *var).collect(),
        );
        for steps in blocks {
            for (exists, vars) in [(true, abstraction.moves()), (false, abstraction.replies())] {
                circuit.bind(
                    exists,
                    (first..first + steps)
                        .flat_map(|step| vars.iter().map(move |var| var.at(step)))
                        .collect(),
                );
            }
            first += steps;
        }
        let allowed = Expr::all(
            abstraction
                .clusters
                .iter()
                .map(|cluster| cluster.relation()),
        );
        let parts = [
            allowed,
            Expr::any(abstraction.assumptions.clone()).not(),
            Expr::any(abstraction.guarantees.clone()),
        ];
        // First values that are fixed are folded in.
        let fixed = abstraction
            .start
            .conjuncts()
            .into_iter()
            .filter_map(|literal| {
                literal
                    .as_var()
                    .map(|var| (var, true))
                    .or(literal.not().as_var().map(|var| (var, false)))
            });
        let mut state: Substitution = fixed
            .map(|(var, truth)| (var, Expr::truth(truth)))
            .collect();
        let start = abstraction.start.substitute(&state);
        let mut steps = Vec::new();
        for step in 0..first {
            state.extend(
                abstraction
                    .moves()
                    .into_iter()
                    .chain(abstraction.replies())
                    .map(|var| (var, var.at(step).expr())),
            );
            steps.push(parts.clone().map(|part| part.substitute(&state)));
            state = abstraction
                .state
                .iter()
                .map(|(var, next, _)| (*var, next.substitute(&state)))
                .collect();
        }
        let wins = steps
            .iter()
            .rev()
            .fold(Expr::truth(false), |later, [allowed, assumed, broken]| {
                allowed.implies(&assumed.and(&broken.or(&later)))
            });
        let output = circuit.literal(&start.and(&wins));
        circuit.output = circuit.gate(vec![output]);
        circuit
    }

    fn bind(&mut self, exists: bool, vars: Vec<Var>) {
        for var in vars {
            self.count += 1;
            self.numbers.insert(var.expr(), self.count);
            match self.prefix.last_mut() {
                Some((own, block)) if *own == exists => block.push(self.count),
                _ => self.prefix.push((exists, vec![self.count])),
            }
        }
    }

    fn gate(&mut self, inputs: Vec<i64>) -> i64 {
        self.count += 1;
        self.gates.push((self.count, inputs));
        self.count
    }

    fn literal(&mut self, formula: &Expr) -> i64 {
        if let Some(&known) = self.numbers.get(formula) {
            return known;
        }
        let args: Vec<i64> = formula.args().iter().map(|arg| self.literal(arg)).collect();
        let literal = match formula.op() {
            Op::Not => -args[0],
            Op::Or | Op::Bool(false) => -self.gate(args.iter().map(|arg| -arg).collect()),
            Op::Iff | Op::Ite => {
                let failures = [
                    vec![args[0], -args[1]],
                    vec![
                        -args[0],
                        args.get(2).map_or(args[1], |otherwise| -otherwise),
                    ],
                ]
                .map(|case| -self.gate(case));
                self.gate(failures.into())
            }
            _ => self.gate(args),
        };
        self.numbers.insert(formula.clone(), literal);
        literal
    }

    pub(super) fn qcir(&self, meaning: &str) -> String {
        let list = |numbers: &[i64]| {
            numbers
                .iter()
                .map(i64::to_string)
                .collect::<Vec<_>>()
                .join(", ")
        };
        let blocks = self.prefix.iter().map(|(exists, vars)| {
            format!(
                "{}({})\n",
                if *exists { "exists" } else { "forall" },
                list(vars)
            )
        });
        let gates = self
            .gates
            .iter()
            .map(|(gate, inputs)| format!("{gate} = and({})\n", list(inputs)));
        format!(
            "#QCIR-G14 {}\n# {meaning}\n{}output({})\n{}",
            self.count,
            blocks.collect::<String>(),
            self.output,
            gates.collect::<String>()
        )
    }

    /// Tseitin's encoding. Each gate is bound right after the last variable that it depends on.
    pub(super) fn qdimacs(&self, meaning: &str) -> String {
        let line = |numbers: &[i64]| {
            numbers
                .iter()
                .map(|number| format!("{number} "))
                .collect::<String>()
                + "0\n"
        };
        let mut prefix = self.prefix.clone();
        if prefix.first().is_none_or(|(exists, _)| !exists) {
            prefix.insert(0, (true, Vec::new()));
        }
        prefix.extend(prefix.len().is_multiple_of(2).then_some((true, Vec::new())));
        let mut levels: FxHashMap<i64, usize> = prefix
            .iter()
            .enumerate()
            .flat_map(|(at, (_, vars))| vars.iter().map(move |var| (*var, at)))
            .collect();
        let mut clauses = vec![vec![self.output]];
        for (gate, inputs) in &self.gates {
            let level = inputs
                .iter()
                .map(|input| levels[&input.abs()])
                .max()
                .unwrap_or(0)
                .next_multiple_of(2);
            levels.insert(*gate, level);
            prefix[level].1.push(*gate);
            clauses.extend(inputs.iter().map(|input| vec![-gate, *input]));
            clauses.push(inputs.iter().map(|input| -input).chain([*gate]).collect());
        }
        prefix.retain(|(_, vars)| !vars.is_empty());
        prefix.dedup_by(|later, earlier| {
            let is_alike = later.0 == earlier.0;
            if is_alike {
                earlier.1.append(&mut later.1);
            }
            is_alike
        });
        // The format wants the innermost block to be existential.
        let mut count = self.count;
        if prefix.last().is_none_or(|(exists, _)| !exists) {
            count += 1;
            prefix.push((true, vec![count]));
            clauses.push(vec![count]);
        }
        let blocks = prefix
            .iter()
            .map(|(exists, vars)| format!("{} {}", if *exists { "e" } else { "a" }, line(vars)));
        format!(
            "c {meaning}\np cnf {} {}\n{}",
            count,
            clauses.len(),
            blocks
                .chain(clauses.iter().map(|clause| line(clause)))
                .collect::<String>()
        )
    }
}
