//! Variables and their types.

/// The type of a variable.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
#[non_exhaustive]
pub enum Type {
    /// True or false.
    Bool,
    /// An integer.
    Int,
    /// A real number.
    Real,
}

impl std::fmt::Display for Type {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(match self {
            Type::Bool => "bool",
            Type::Int => "int",
            Type::Real => "real",
        })
    }
}

/// A variable, by its place in the spec. `step` is set on the copies that an unrolling makes.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) struct Var {
    pub step: Option<u32>,
    pub index: u32,
    pub sort: Type,
}

impl Var {
    pub fn new(index: usize, sort: Type) -> Var {
        Var {
            step: None,
            index: index as u32,
            sort,
        }
    }

    /// The `n`th variable that belongs to no spec.
    pub fn scratch(n: usize, sort: Type) -> Var {
        Var {
            step: None,
            index: u32::MAX - n as u32,
            sort,
        }
    }

    /// The `n` of [`Var::scratch`]. Those count down from the top, far from any place in a spec.
    pub fn as_scratch(self) -> Option<usize> {
        (self.index > u32::MAX / 2).then(|| (u32::MAX - self.index) as usize)
    }

    pub fn at(self, step: usize) -> Var {
        Var {
            step: Some(step as u32),
            ..self
        }
    }
}
