//! From expressions to a program. Negations are pushed down to the comparisons, and equal parts are computed once.

use rustc_hash::FxHashMap;
use windbreak_kernel::Register;
use windbreak_kernel::program::{Bound, Conjunction, Instruction, Literal};

use super::{Program, Sum};
use crate::logic::{Expr, Face, Linear, Op, Substitution, Type, Var};

pub(crate) struct Compiler {
    variables: Vec<Var>,
    code: Vec<Instruction<Sum>>,
    terms: FxHashMap<Expr, Register>,
    formulas: FxHashMap<Expr, Literal>,
    /// Terms that are written differently may be the same sum.
    sums: FxHashMap<Sum, Register>,
}

fn negated(literal: Literal) -> Literal {
    Literal {
        positive: !literal.positive,
        ..literal
    }
}

impl Compiler {
    /// Each variable's register is its place in `variables`.
    pub fn new(variables: Vec<Var>) -> Compiler {
        Compiler {
            terms: (variables.iter().map(|var| var.expr())).zip(0..).collect(),
            variables,
            code: Vec::new(),
            formulas: FxHashMap::default(),
            sums: FxHashMap::default(),
        }
    }

    pub fn finish(self) -> Program {
        Program::new(self.variables, self.code)
    }

    /// The register that holds a term or a formula.
    pub fn add(&mut self, expr: &Expr) -> Register {
        if expr.sort() != Type::Bool {
            return self.term(expr);
        }
        let literal = self.formula(expr);
        if literal.positive {
            literal.register
        } else {
            self.all(vec![literal], Vec::new()).register
        }
    }

    /// A formula as literals and bounds over the registers.
    pub fn conjunction(&mut self, formula: &Expr) -> Conjunction<Sum> {
        let mut all = Conjunction {
            literals: Vec::new(),
            bounds: Vec::new(),
        };
        for part in formula.conjuncts() {
            match face_of(&part) {
                Some(face) => all.bounds.push(self.bound(&face, &Substitution::default())),
                None => all.literals.push(self.formula(&part)),
            }
        }
        all
    }

    /// The face with `values` for its variables. Each value is computed once, and is not multiplied out.
    pub fn bound(&mut self, face: &Face, values: &Substitution) -> Bound<Sum> {
        Bound {
            sum: self.sum(&face.linear, values),
            strict: face.strict,
        }
    }

    fn push(&mut self, instruction: Instruction<Sum>) -> Register {
        let register = self.variables.len() + self.code.len();
        if let Instruction::Sum(sum) = &instruction {
            let known = *self.sums.entry(sum.clone()).or_insert(register);
            if known < register {
                return known;
            }
        }
        self.code.push(instruction);
        register
    }

    fn all(&mut self, literals: Vec<Literal>, bounds: Vec<Bound<Sum>>) -> Literal {
        Literal {
            register: self.push(Instruction::All(Conjunction { literals, bounds })),
            positive: true,
        }
    }

    fn sum(&mut self, linear: &Linear, values: &Substitution) -> Sum {
        let mut terms = Vec::new();
        for (base, factor) in &linear.terms {
            let value = if values.is_empty() {
                base.clone()
            } else {
                base.substitute(values)
            };
            terms.push((self.term(&value), factor.clone()));
        }
        Sum {
            terms,
            constant: linear.constant.clone(),
        }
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
            Op::Const(_) | Op::Add | Op::Mul => {
                Instruction::Sum(self.sum(&Linear::of(term), &Substitution::default()))
            }
            Op::Pow(exponent) => {
                let half = self.term(&args[0].pow(exponent / 2));
                Instruction::Product(half, self.term(&args[0].pow(exponent - exponent / 2)))
            }
            Op::Div => Instruction::Quotient(self.term(&args[0]), self.term(&args[1])),
            Op::Min => Instruction::Min(self.term(&args[0]), self.term(&args[1])),
            Op::Max => Instruction::Max(self.term(&args[0]), self.term(&args[1])),
            Op::Floor => Instruction::Floor(self.term(&args[0])),
            Op::Call(function) => Instruction::Call(*function, self.term(&args[0])),
            Op::Ite => Instruction::Select(
                self.formula(&args[0]),
                self.term(&args[1]),
                self.term(&args[2]),
            ),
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
                let failures = Expr::all(args.iter().map(|arg| arg.signed(!positive)));
                let Conjunction { literals, bounds } = self.conjunction(&failures);
                negated(self.all(literals, bounds))
            }
            _ => {
                let Conjunction { literals, bounds } = self.conjunction(formula);
                self.all(literals, bounds)
            }
        };
        self.formulas.insert(formula.clone(), literal);
        literal
    }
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
