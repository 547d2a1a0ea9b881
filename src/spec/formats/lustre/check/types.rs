//! Lustre's types. A subrange is an int, and an array's size is checked when it is expanded.

use std::fmt;
use std::rc::Rc;

use crate::logic::Type;

#[derive(Clone)]
pub(super) enum Shape {
    Plain(Type),
    Enum(Rc<str>),
    Record(Rc<str>, Rc<[(String, Shape)]>),
    Array(Rc<Shape>),
    /// Never of one part, and never within another.
    Tuple(Vec<Shape>),
}

pub(super) const BOOL: Shape = Shape::Plain(Type::Bool);
pub(super) const INT: Shape = Shape::Plain(Type::Int);
pub(super) const REAL: Shape = Shape::Plain(Type::Real);

/// Enums and records are the same type only if they have the same name.
impl PartialEq for Shape {
    fn eq(&self, other: &Shape) -> bool {
        match (self, other) {
            (Shape::Plain(a), Shape::Plain(b)) => a == b,
            (Shape::Enum(a), Shape::Enum(b)) | (Shape::Record(a, _), Shape::Record(b, _)) => a == b,
            (Shape::Array(a), Shape::Array(b)) => a == b,
            (Shape::Tuple(a), Shape::Tuple(b)) => a == b,
            _ => false,
        }
    }
}

impl Shape {
    pub fn tuple(parts: impl IntoIterator<Item = Shape>) -> Shape {
        let parts: Vec<Shape> = parts.into_iter().flat_map(Shape::spread).collect();
        match <[Shape; 1]>::try_from(parts) {
            Ok([only]) => only,
            Err(parts) => Shape::Tuple(parts),
        }
    }

    pub fn spread(self) -> Vec<Shape> {
        match self {
            Shape::Tuple(parts) => parts,
            other => vec![other],
        }
    }

    pub fn is_number(&self) -> bool {
        *self == INT || *self == REAL
    }
}

impl fmt::Display for Shape {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Shape::Plain(sort) => write!(f, "{sort}"),
            Shape::Enum(name) | Shape::Record(name, _) => f.write_str(name),
            Shape::Array(element) => write!(f, "{element}[]"),
            Shape::Tuple(parts) => {
                let parts: Vec<String> = parts.iter().map(Shape::to_string).collect();
                write!(f, "({})", parts.join(", "))
            }
        }
    }
}
