//! From expressions to a program. Negations are pushed down to the comparisons, and equal parts are computed once.

use std::collections::BTreeSet;

use rustc_hash::{FxHashMap, FxHashSet};

use super::{Bound, Instruction, Literal, Program, Register, Sum};
use crate::Number;
use crate::logic::{Expr, Face, Linear, Op, Type, Var};

/// One instruction's bounds are a dense table, so bounds share one only if they read this few registers together.
const NARROW: usize = 3;
/// Terms that keep the same proportion in this many bounds are added up once. For fewer, that saves nothing unless
/// their sum is at hand.
const SHARED_BY: usize = 6;

pub(crate) struct Compiler {
    program: Program,
    terms: FxHashMap<Expr, Register>,
    formulas: FxHashMap<Expr, Literal>,
    /// Terms that are written differently may be the same sum.
    sums: FxHashMap<Sum, Register>,
    /// See [`Compiler::trying`].
    tried: BTreeSet<Var>,
}

/// The bounds of a conjunction that are tested together.
#[derive(Default)]
struct Table {
    reads: BTreeSet<Register>,
    bounds: Vec<Bound>,
    /// The formula that each bound came from.
    parts: Vec<Expr>,
}

impl Literal {
    fn negated(self) -> Literal {
        Literal {
            positive: !self.positive,
            ..self
        }
    }
}

impl Compiler {
    /// Each variable's register is its place in `variables`.
    pub fn new(variables: Vec<Var>) -> Compiler {
        let terms = variables
            .iter()
            .enumerate()
            .map(|(at, var)| (var.expr(), at))
            .collect();
        Compiler {
            program: Program {
                variables,
                code: Vec::new(),
            },
            terms,
            formulas: FxHashMap::default(),
            sums: FxHashMap::default(),
            tried: BTreeSet::new(),
        }
    }

    /// For a program that is run with several values of these variables in turn. The comparisons that do not read them
    /// are kept apart, so that they need to be made only once.
    pub fn trying(self, variables: impl IntoIterator<Item = Var>) -> Compiler {
        Compiler {
            tried: variables.into_iter().collect(),
            ..self
        }
    }

    pub fn finish(self) -> Program {
        self.program
    }

    /// The register that holds a term or a formula.
    pub fn add(&mut self, expr: &Expr) -> Register {
        if expr.sort() != Type::Bool {
            return self.term(expr);
        }
        let literal = self.formula(expr);
        self.register_of(literal)
    }

    fn register_of(&mut self, literal: Literal) -> Register {
        if literal.positive {
            literal.register
        } else {
            self.all(vec![literal], Vec::new()).register
        }
    }

    fn push(&mut self, instruction: Instruction) -> Register {
        let register = self.program.registers();
        if let Instruction::Sum(sum) = &instruction {
            let known = *self.sums.entry(sum.clone()).or_insert(register);
            if known < register {
                return known;
            }
        }
        self.program.code.push(instruction);
        register
    }

    fn all(&mut self, literals: Vec<Literal>, bounds: Vec<Bound>) -> Literal {
        Literal {
            register: self.push(Instruction::All(literals, bounds)),
            positive: true,
        }
    }

    fn sum(&mut self, linear: &Linear) -> Sum {
        let terms = linear
            .terms
            .iter()
            .map(|(base, factor)| (self.term(base), factor.clone()));
        Sum {
            terms: terms.collect(),
            constant: linear.constant.clone(),
        }
    }

    /// Whether a register holds this sum already.
    fn has_sum(&self, linear: &Linear) -> bool {
        let term = |(base, factor): &(Expr, Number)| Some((*self.terms.get(base)?, factor.clone()));
        let terms: Option<Vec<_>> = linear.terms.iter().map(term).collect();
        terms.is_some_and(|terms| {
            self.sums.contains_key(&Sum {
                terms,
                constant: linear.constant.clone(),
            })
        })
    }

    fn term(&mut self, term: &Expr) -> Register {
        if let Some(&known) = self.terms.get(term) {
            return known;
        }
        let args = term.args();
        let instruction = match term.op() {
            Op::Mul if term.as_scaled().is_none() => {
                Instruction::Product(self.term(&args[0]), self.term(&args[1]))
            }
            Op::Const(_) | Op::Add | Op::Mul => Instruction::Sum(self.sum(&Linear::of(term))),
            Op::Pow(exponent) => {
                let half = self.term(&args[0].pow(exponent / 2));
                Instruction::Product(half, self.term(&args[0].pow(exponent - exponent / 2)))
            }
            Op::Div => Instruction::Quotient(self.term(&args[0]), self.term(&args[1])),
            Op::Min => Instruction::Min(self.term(&args[0]), self.term(&args[1])),
            Op::Max => Instruction::Max(self.term(&args[0]), self.term(&args[1])),
            Op::Floor => Instruction::Floor(self.term(&args[0])),
            Op::Call(function) => Instruction::Call(*function, self.term(&args[0])),
            Op::Ite => Instruction::Select {
                condition: self.formula(&args[0]),
                then: self.term(&args[1]),
                otherwise: self.term(&args[2]),
            },
            other => unreachable!("{other:?} is no term over the program's variables"),
        };
        let register = self.push(instruction);
        self.terms.insert(term.clone(), register);
        register
    }

    fn formula(&mut self, formula: &Expr) -> Literal {
        if let Some(&known) = self.formulas.get(formula) {
            return known;
        }
        let positive = *formula.op() != Op::Not;
        let atom = formula.signed(positive);
        let args = atom.args();
        let literal = match atom.op() {
            Op::Var(_) => Literal {
                register: self.terms[&atom],
                positive,
            },
            Op::Eq => self.formula(
                &args[0]
                    .le(&args[1])
                    .and(&args[1].le(&args[0]))
                    .signed(positive),
            ),
            Op::Iff | Op::Ite => {
                let otherwise = args.get(2).cloned().unwrap_or_else(|| args[1].not());
                let when_true = args[0].and(&args[1].signed(positive));
                self.formula(&when_true.or(&args[0].not().and(&otherwise.signed(positive))))
            }
            Op::Bool(truth) => Literal {
                positive: *truth,
                ..self.all(Vec::new(), Vec::new())
            },
            Op::And | Op::Or if (*atom.op() == Op::Or) == positive => {
                self.disjunction(args.iter().map(|arg| arg.signed(positive)).collect())
            }
            _ => self.conjunction(formula),
        };
        self.formulas.insert(formula.clone(), literal);
        literal
    }

    /// The register that holds whether `formula` fails. Those of its comparisons that read a tried variable keep their direction.
    pub fn add_negation(&mut self, formula: &Expr) -> Register {
        let negation = self.formula(formula).negated();
        self.register_of(negation)
    }

    fn is_tried(&self, formula: &Expr) -> bool {
        !self.tried.is_empty() && !formula.vars().is_disjoint(&self.tried)
    }

    fn disjunction(&mut self, parts: Vec<Expr>) -> Literal {
        let (sides, mut others): (Vec<Expr>, _) = parts
            .into_iter()
            .partition(|part| face_of(part).is_some() && !self.is_tried(part));
        let mut failures = Vec::new();
        // Being outside a box or a polygon takes one table, and not one for each side.
        if sides.len() > 1 && are_narrow(&sides) {
            failures.push(self.conjunction(&Expr::all(sides.iter().map(Expr::not))));
        } else {
            others.extend(sides);
        }
        failures.extend(others.iter().map(|part| self.formula(part).negated()));
        match failures[..] {
            [only] => only.negated(),
            _ => self.all(failures, Vec::new()).negated(),
        }
    }

    fn conjunction(&mut self, formula: &Expr) -> Literal {
        let mut others = Vec::new();
        let mut tables: Vec<Table> = Vec::new();
        let mut comparisons = Vec::new();
        let mut faces = Vec::new();
        let parts = formula.conjuncts();
        let has_tried = parts
            .iter()
            .any(|part| self.is_tried(part) && face_of(part).is_some());
        for part in parts {
            match face_of(&part).filter(|_| !has_tried || self.is_tried(&part)) {
                Some(face) => {
                    faces.push(face);
                    comparisons.push(part);
                }
                None => others.push(part),
            }
        }
        share_sums(&mut faces, |sum| self.has_sum(sum));
        for (part, face) in comparisons.into_iter().zip(faces) {
            let bound = Bound {
                sum: self.sum(&face.linear),
                strict: face.strict,
            };
            let own: BTreeSet<Register> = bound.sum.registers().collect();
            let fits = |table: &Table| {
                own.is_subset(&table.reads) || table.reads.union(&own).count() <= NARROW
            };
            let place = tables.iter().position(fits).unwrap_or_else(|| {
                tables.push(Table::default());
                tables.len() - 1
            });
            tables[place].reads.extend(own);
            tables[place].bounds.push(bound);
            tables[place].parts.push(part);
        }
        if tables.is_empty() {
            let literals = others.iter().map(|part| self.formula(part)).collect();
            return self.all(literals, Vec::new());
        }
        // Each table is skipped if what comes before it has failed. Formulas that begin alike share that beginning.
        let mut so_far = Expr::all(others);
        let mut gate = so_far.as_truth().is_none().then(|| self.formula(&so_far));
        for mut table in tables {
            so_far = so_far.and(&Expr::all(table.parts));
            if !self.formulas.contains_key(&so_far) {
                // Faces along the axes tell soonest that a point is outside.
                table.bounds.sort_by_key(|bound| bound.sum.terms.len());
                let own = self.all(Vec::from_iter(gate), table.bounds);
                self.formulas.insert(so_far.clone(), own);
            }
            gate = Some(self.formulas[&so_far]);
        }
        self.formulas[&so_far]
    }
}

/// Whether these inequalities read few enough terms to be one table.
fn are_narrow(inequalities: &[Expr]) -> bool {
    let faces = inequalities.iter().filter_map(face_of);
    let bases: FxHashSet<Expr> = faces
        .flat_map(|face| face.linear.terms)
        .map(|(base, _)| base)
        .collect();
    bases.len() <= NARROW
}

/// `None` unless the formula is an inequality, or the negation of one.
fn face_of(formula: &Expr) -> Option<Face> {
    let positive = *formula.op() != Op::Not;
    let atom = formula.signed(positive);
    if !matches!(atom.op(), Op::Le | Op::Lt) {
        return None;
    }
    let face = Face::new(Linear::difference(&atom), *atom.op() == Op::Lt);
    Some(if positive { face } else { face.negated() })
}

/// Makes one term of the real terms that every face has in the same proportion. A polygon over the next state has its
/// updates multiplied out, and so gets its two columns back.
fn share_sums(faces: &mut [Face], is_known: impl Fn(&Linear) -> bool) {
    let mut bases: Vec<Expr> = Vec::new();
    for (base, _) in faces.iter().flat_map(|face| &face.linear.terms) {
        if base.sort() == Type::Real && !bases.contains(base) {
            bases.push(base.clone());
        }
    }
    // Each column, scaled to begin with 1, and the terms that have it.
    let mut columns: Vec<(Vec<Number>, Linear)> = Vec::new();
    for base in bases {
        let factors = || faces.iter().map(|face| face.linear.coefficient(&base));
        let Some(first) = factors().flatten().next() else {
            continue;
        };
        let column: Vec<Number> = factors()
            .map(|factor| factor.map_or(Number::ZERO, |factor| factor / first))
            .collect();
        let term = Linear::base(base.clone()).scaled(first);
        match columns.iter_mut().find(|(own, _)| *own == column) {
            Some((_, sum)) => *sum = sum.plus(&term, &Number::ONE),
            None => columns.push((column, term)),
        }
    }
    for (column, sum) in columns.iter().filter(|(_, sum)| sum.terms.len() > 1) {
        let factors = sum.terms.iter().map(|(_, factor)| factor);
        let largest = factors
            .max_by_key(|factor| factor.abs())
            .cloned()
            .unwrap_or(Number::ONE);
        let scaled = sum.scaled(&(Number::ONE / &largest));
        let readers = column.iter().filter(|factor| !factor.is_zero()).count();
        // Two variables that are compared with each other must stay as they are, for floats to do that exactly.
        if readers < SHARED_BY && (sum.terms.len() == 2 || !is_known(&scaled)) {
            continue;
        }
        let shared = Linear::base(scaled.expr());
        for (face, factor) in faces.iter_mut().zip(column) {
            face.linear = face
                .linear
                .plus(sum, &-factor)
                .plus(&shared, &(factor * &largest));
        }
    }
}
