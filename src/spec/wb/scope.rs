//! Type checking: a syntax tree becomes an expression, with constants and definitions expanded.

use rustc_hash::FxHashMap;

use super::syntax::{Ast, Form};
use crate::Number;
use crate::error::suggestion;
use crate::logic::{Expr, Op, Type, function};
use crate::spec::limits::{self, Sizes};
use crate::spec::past::{Operator, Pasts, Window};
use crate::spec::report::{Checked, Fault, Span};

const FUNCTIONS: [&str; 12] = [
    "abs",
    "min",
    "max",
    "clamp",
    "floor",
    "sin",
    "cos",
    "sqrt",
    "exp",
    "previously",
    "once",
    "historically",
];

#[derive(Debug, Clone)]
pub(crate) enum Meaning {
    Value(Expr),
    Constant(Ast),
    Definition(Vec<String>, Ast),
    /// Declared by a statement that could not be read.
    Unread(Fault),
}

pub(crate) type Names = FxHashMap<String, Meaning>;

pub(crate) struct Scope<'a> {
    names: &'a Names,
    sizes: &'a Sizes,
    expanded: FxHashMap<(&'a str, Vec<Expr>), Checked<Expr>>,
    expanding: Vec<&'a str>,
    depth: usize,
    work: usize,
    /// The left sides of the implications met.
    pub triggers: Vec<Expr>,
    /// The past operators met, where there may be any.
    pub pasts: Option<Pasts>,
}

type Locals<'a> = [(&'a str, Expr)];

/// Refuses an expression that is past a limit for written text.
pub(crate) fn within_limits(expr: Expr, span: Span) -> Checked<Expr> {
    within(&limits::WRITTEN, expr, span)
}

fn within(sizes: &Sizes, expr: Expr, span: Span) -> Checked<Expr> {
    let factor = expr
        .as_number()
        .or(expr.as_scaled().map(|(factor, _)| factor));
    let measures = [
        ("depth", expr.depth() as usize, sizes.depth),
        ("degree", expr.degree() as usize, sizes.degree as usize),
        (
            "size in bits",
            factor.map_or(0, Number::bits),
            sizes.number_bits,
        ),
    ];
    match measures.into_iter().find(|(_, size, limit)| size > limit) {
        Some((what, _, limit)) => Err(Fault::new(
            span,
            format!("the {what} of this expression is past the limit of {limit}"),
        )),
        None => Ok(expr),
    }
}

impl<'a> Scope<'a> {
    pub fn new(names: &'a Names, sizes: &'a Sizes) -> Self {
        Scope {
            names,
            sizes,
            expanded: FxHashMap::default(),
            expanding: Vec::new(),
            depth: 0,
            work: 0,
            triggers: Vec::new(),
            pasts: None,
        }
    }

    pub fn any(&mut self, ast: &Ast) -> Checked<Expr> {
        self.lower(ast, &[])
    }

    pub fn formula(&mut self, ast: &Ast) -> Checked<Expr> {
        self.typed(ast, &[], true)
    }

    pub fn constant(&mut self, ast: &Ast) -> Checked<Number> {
        self.fixed(ast, &[], "this")
    }

    /// Reports the unknown names in a definition, which is otherwise checked only where it is used.
    pub fn resolve(&self, ast: &Ast, parameters: &[String]) -> Checked<()> {
        let parts: Vec<&Ast> = match &ast.form {
            Form::Number(_) | Form::Bool(_) => Vec::new(),
            Form::Name(name, _)
                if !(parameters.contains(name)
                    || self.names.contains_key(name)
                    || FUNCTIONS.contains(&&**name)) =>
            {
                return Err(self.unknown(name, ast.span));
            }
            Form::Name(_, args) => args.iter().collect(),
            Form::Prefix(_, bounds, body) => bounds.iter().chain([&**body]).collect(),
            Form::Chain(first, rest) => [&**first]
                .into_iter()
                .chain(rest.iter().map(|(_, part)| part))
                .collect(),
            Form::If(parts) => parts.iter().collect(),
            Form::Past(_, bounds, args) => bounds.iter().chain(args).collect(),
        };
        parts
            .into_iter()
            .try_for_each(|part| self.resolve(part, parameters))
    }

    pub fn unknown(&self, name: &str, span: Span) -> Fault {
        let known = self.names.keys().map(String::as_str).chain(FUNCTIONS);
        let glued = name.starts_with(['X', 'G', 'F'])
            && self
                .names
                .contains_key(name.trim_start_matches(['X', 'G', 'F']));
        Fault::new(span, format!("`{name}` is not declared"))
            .help("declare it with `input`, `output`, `state`, `const` or `def`")
            .maybe_help(suggestion(name, known))
            .maybe_help(glued.then(|| "put a space after each temporal operator".into()))
    }

    fn typed(&mut self, ast: &Ast, locals: &Locals, boolean: bool) -> Checked<Expr> {
        expect(self.lower(ast, locals)?, ast.span, boolean)
    }

    fn fixed(&mut self, ast: &Ast, locals: &Locals, what: &str) -> Checked<Number> {
        let fault = || {
            Fault::new(ast.span, format!("{what} must be a constant"))
                .help("use numbers and `const` names only")
        };
        self.typed(ast, locals, false)?
            .as_number()
            .cloned()
            .ok_or_else(fault)
    }

    fn count(&mut self, ast: &Ast, locals: &Locals, what: &str, limit: u32) -> Checked<u32> {
        let value = self.fixed(ast, locals, what)?;
        let count = value
            .to_i64()
            .and_then(|n| u32::try_from(n).ok())
            .filter(|&n| n <= limit);
        count.ok_or_else(|| {
            Fault::new(
                ast.span,
                format!("{what} is an integer from 0 to the limit of {limit}, not {value:#}"),
            )
        })
    }

    fn lower(&mut self, ast: &Ast, locals: &Locals) -> Checked<Expr> {
        self.work += 1;
        if self.work > self.sizes.expansion || self.depth > self.sizes.depth {
            let message = format!(
                "definitions expand past the limit of {} operations, {} deep",
                self.sizes.expansion, self.sizes.depth
            );
            return Err(Fault::new(ast.span, message));
        }
        self.depth += 1;
        let result = self.form(ast, locals);
        self.depth -= 1;
        within(self.sizes, result?, ast.span)
    }

    fn form(&mut self, ast: &Ast, locals: &Locals) -> Checked<Expr> {
        match &ast.form {
            Form::Number(value) => Ok(Expr::number(value.clone())),
            Form::Bool(truth) => Ok(Expr::truth(*truth)),
            Form::Name(name, args) => self.name(name, args, ast.span, locals),
            Form::Chain(first, rest) => self.chain(first, rest, locals),
            Form::Past(word, bounds, args) => self.past(word, bounds, args, ast.span, locals),
            Form::Prefix("!", _, body) => Ok(self.typed(body, locals, true)?.not()),
            Form::Prefix("-", _, body) => Ok(self.typed(body, locals, false)?.negated()),
            Form::Prefix("+", _, body) => self.typed(body, locals, false),
            Form::Prefix(letter, bounds, body) => {
                let steps = bounds
                    .iter()
                    .map(|bound| self.count(bound, locals, "a delay", limits::DELAY));
                let (from, to) = match (*letter, &steps.collect::<Checked<Vec<u32>>>()?[..]) {
                    ("X", []) => (1, Some(1)),
                    ("X", &[steps]) => (steps, Some(steps)),
                    ("G" | "F", []) => (0, None),
                    ("G" | "F", &[from, to]) if from <= to => (from, Some(to)),
                    // `G[1,n]` for n = 0 asks nothing.
                    ("G", &[from, to]) if from == to + 1 => {
                        return self.typed(body, locals, true).map(|_| Expr::truth(true));
                    }
                    _ => {
                        let fault = Fault::new(
                            bounds[0].span.to(bounds[bounds.len() - 1].span),
                            "these bounds do not fit",
                        );
                        return Err(fault.help("write `X[n]`, or `G[a,b]` or `F[a,b]` with a <= b"));
                    }
                };
                let op = if *letter == "F" {
                    Op::Eventually(from, to)
                } else {
                    Op::Always(from, to)
                };
                Ok(Expr::apply(&op, vec![self.typed(body, locals, true)?]))
            }
            Form::If(parts) => {
                let condition = self.typed(&parts[0], locals, true)?;
                let then = self.lower(&parts[1], locals)?;
                let otherwise = self.typed(&parts[2], locals, then.sort() == Type::Bool)?;
                if then.sort() != Type::Bool && condition.is_temporal() {
                    return Err(Fault::new(
                        parts[0].span,
                        "a number cannot depend on later steps",
                    ));
                }
                Ok(condition.ite(&then, &otherwise))
            }
        }
    }

    fn name(&mut self, name: &str, args: &[Ast], span: Span, locals: &Locals) -> Checked<Expr> {
        let arity = |wanted: usize| match args.len() {
            given if given == wanted => Ok(()),
            given => Err(Fault::new(
                span,
                format!("`{name}` takes {wanted} argument(s), not {given}"),
            )),
        };
        let is_call = !args.is_empty() && FUNCTIONS.contains(&name);
        if let Some((_, value)) = locals.iter().find(|(local, _)| *local == name && !is_call) {
            return arity(0).map(|()| value.clone());
        }
        let (name, parameters, body) = match self.names.get_key_value(name) {
            Some((name, Meaning::Definition(parameters, body)))
                if !is_call || !parameters.is_empty() =>
            {
                (name, &parameters[..], body)
            }
            Some((_, Meaning::Unread(fault))) => return Err(fault.clone()),
            _ if is_call => return self.function(name, args, span, locals),
            Some((name, Meaning::Constant(body) | Meaning::Definition(_, body))) => {
                (name, &[][..], body)
            }
            Some((_, Meaning::Value(value))) => return arity(0).map(|()| value.clone()),
            None => return Err(self.unknown(name, span)),
        };
        arity(parameters.len())?;
        let values = args
            .iter()
            .map(|arg| self.lower(arg, locals))
            .collect::<Checked<Vec<Expr>>>()?;
        let key = (name.as_str(), values);
        if let Some(known) = self.expanded.get(&key) {
            return known.clone();
        }
        if let Some(at) = self.expanding.iter().position(|outer| outer == name) {
            let fault = Fault::new(
                span,
                format!(
                    "`{name}` is defined by itself: {} -> {name}",
                    self.expanding[at..].join(" -> ")
                ),
            );
            return Err(fault.help("to carry a value between steps, use `state` and `next`"));
        }
        self.expanding.push(name);
        let bound: Vec<(&str, Expr)> = parameters
            .iter()
            .map(String::as_str)
            .zip(key.1.iter().cloned())
            .collect();
        let result = self.lower(body, &bound);
        self.expanding.pop();
        self.expanded.insert(key, result.clone());
        result
    }

    fn past(
        &mut self,
        word: &str,
        bounds: &[Ast],
        args: &[Ast],
        span: Span,
        locals: &Locals,
    ) -> Checked<Expr> {
        let steps = bounds
            .iter()
            .map(|bound| self.count(bound, locals, "a bound", limits::DELAY));
        let window = match steps.collect::<Checked<Vec<u32>>>()?[..] {
            [] => Window::default(),
            [from, to] if from <= to => Window { from, to: Some(to) },
            _ => {
                return Err(Fault::new(span, "these bounds do not fit")
                    .help(format!("write `{word}[a,b]` with a <= b")));
            }
        };
        let mut values = Vec::new();
        for arg in args {
            let value = self.lower(arg, locals)?;
            if value.is_temporal() {
                return Err(Fault::new(
                    arg.span,
                    format!("`{word}` cannot look at later steps"),
                ));
            }
            let is_formula =
                word != "previously" || values.first().unwrap_or(&value).sort() == Type::Bool;
            values.push(expect(value, arg.span, is_formula)?);
        }
        let operator = match (word, &values[..]) {
            ("previously", [formula]) if formula.sort() == Type::Bool => {
                values.push(Expr::truth(false));
                Operator::Previously
            }
            ("previously", [_, _]) => Operator::Previously,
            ("once", [_]) => Operator::Once(window),
            ("historically", [_]) => Operator::Historically(window),
            ("since", [_, _]) => Operator::Since(window),
            _ => {
                let help = "write `once(f)`, `historically(f)`, `previously(f)` or `previously(value, first)`";
                return Err(
                    Fault::new(span, format!("`{word}` cannot take these arguments")).help(help),
                );
            }
        };
        match &mut self.pasts {
            Some(pasts) => Ok(pasts.add(operator, values, span)),
            None => Err(Fault::new(span, format!("`{word}` cannot be used here"))),
        }
    }

    fn function(&mut self, name: &str, args: &[Ast], span: Span, locals: &Locals) -> Checked<Expr> {
        if matches!(name, "previously" | "once" | "historically") {
            return self.past(name, &[], args, span, locals);
        }
        let values = args
            .iter()
            .map(|arg| self.typed(arg, locals, false))
            .collect::<Checked<Vec<Expr>>>()?;
        let function = function::ALL
            .into_iter()
            .find(|known| function::name(*known) == name);
        if let (Some(function), [term]) = (function, &values[..]) {
            return Ok(term.call(function));
        }
        match (name, &values[..]) {
            ("abs", [term]) => Ok(term.abs()),
            ("floor", [term]) => Ok(term.floor()),
            ("clamp", [_, low, high]) if high.lt(low).as_truth() == Some(true) => {
                Err(Fault::new(span, "this `clamp` has its low end above its high end")
                    .help("write `clamp(t, low, high)`"))
            }
            ("clamp", [term, low, high]) => Ok(term.max(low).min(high)),
            ("min" | "max", [first, rest @ ..]) if !rest.is_empty() => {
                rest.iter().try_fold(first.clone(), |best, term| {
                    within(self.sizes, if name == "min" { best.min(term) } else { best.max(term) }, span)
                })
            }
            _ => Err(Fault::new(span, format!("`{name}` cannot take {} argument(s)", args.len()))
                .help("abs, floor, sin, cos, sqrt and exp take one; min and max take two or more; clamp takes three")),
        }
    }

    fn chain(
        &mut self,
        first: &Ast,
        rest: &[(&'static str, Ast)],
        locals: &Locals,
    ) -> Checked<Expr> {
        let kind = rest[0].0;
        let mut left = self.lower(first, locals)?;
        let boolean = match kind {
            "==" | "!=" => left.sort() == Type::Bool,
            _ => matches!(kind, "&" | "|" | "->" | "<->" | "W" | "R" | "U"),
        };
        left = expect(left, first.span, boolean)?;
        let mut parts = vec![left.clone()];
        let mut comparisons = Vec::new();
        for (operator, ast) in rest {
            let right = self.typed(
                ast,
                locals,
                boolean && !operator.starts_with(['<', '>']) || *operator == "<->",
            )?;
            match *operator {
                "&" | "|" | "+" => parts.push(right),
                "-" => parts.push(right.negated()),
                "==" | "!=" | "<" | "<=" | ">" | ">=" => {
                    expect(left.clone(), first.span, right.sort() == Type::Bool)?;
                    comparisons.push(match *operator {
                        "<" => left.lt(&right),
                        "<=" => left.le(&right),
                        ">" => right.lt(&left),
                        ">=" => right.le(&left),
                        _ => left.equals(&right).signed(*operator == "=="),
                    });
                    left = right;
                }
                _ => {
                    left = within(
                        self.sizes,
                        self.binary(&left, operator, right, ast, locals)?,
                        first.span.to(ast.span),
                    )?
                }
            }
        }
        Ok(match kind {
            "&" => Expr::all(parts),
            "|" => Expr::any(parts),
            "+" | "-" => Expr::sum(parts),
            _ if comparisons.is_empty() => left,
            _ => Expr::all(comparisons),
        })
    }

    fn binary(
        &mut self,
        left: &Expr,
        operator: &str,
        right: Expr,
        ast: &Ast,
        locals: &Locals,
    ) -> Checked<Expr> {
        Ok(match operator {
            "/" | "%" if right.as_number().is_some_and(Number::is_zero) => {
                return Err(Fault::new(ast.span, "division by zero"));
            }
            "*" => left.times(&right),
            "/" => left.over(&right),
            "%" => left.modulo(&self.fixed(ast, locals, "the right side of `%`")?),
            "^" => left.pow(self.count(ast, locals, "a power", limits::DEGREE)?),
            "<->" => left.equals(&right),
            "->" => {
                self.triggers.push(left.clone());
                left.implies(&right)
            }
            "U" => Expr::apply(&Op::Until, vec![left.clone(), right]),
            "W" => Expr::apply(&Op::WeakUntil, vec![left.clone(), right]),
            _ => Expr::apply(&Op::Release, vec![left.clone(), right]),
        })
    }
}

pub(in crate::spec) fn expect(expr: Expr, span: Span, boolean: bool) -> Checked<Expr> {
    match (boolean, expr.sort() == Type::Bool) {
        (true, false) => Err(Fault::new(span, "expected a formula, found a number")
            .help("compare it with something, as in `x > 0`")),
        (false, true) => Err(Fault::new(span, "expected a number, found a formula")
            .help("write `if c then 1 else 0` to count it")),
        _ => Ok(expr),
    }
}
