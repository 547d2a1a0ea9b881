//! The values of a spec's variables, and their JSON form.

use std::collections::BTreeMap;
use std::fmt;

use serde::{Deserialize, Deserializer, Serialize, Serializer, de};

use crate::Number;

/// A variable's value. In JSON a number is written as an exact string, and read from a string or a number.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub enum Value {
    /// The value of a `bool`.
    Bool(bool),
    /// The value of an `int` or a `real`.
    Number(Number),
}

/// Values by variable name.
pub type Values = BTreeMap<String, Value>;

impl Value {
    /// The nearest float; a Boolean gives 0 or 1.
    pub fn to_f64(&self) -> f64 {
        self.number().to_f64()
    }

    pub(crate) fn number(&self) -> Number {
        match self {
            Value::Bool(truth) => i64::from(*truth).into(),
            Value::Number(number) => number.clone(),
        }
    }
}

impl From<bool> for Value {
    fn from(truth: bool) -> Value {
        Value::Bool(truth)
    }
}

impl From<Number> for Value {
    fn from(number: Number) -> Value {
        Value::Number(number)
    }
}

impl From<i64> for Value {
    fn from(whole: i64) -> Value {
        Value::Number(whole.into())
    }
}

impl fmt::Display for Value {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Value::Bool(truth) => write!(f, "{truth}"),
            Value::Number(number) => write!(f, "{number:#}"),
        }
    }
}

impl Serialize for Number {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_str(self)
    }
}

impl<'de> Deserialize<'de> for Number {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Number, D::Error> {
        match Value::deserialize(deserializer)? {
            Value::Number(number) => Ok(number),
            Value::Bool(_) => Err(de::Error::custom("expected a number")),
        }
    }
}

impl Serialize for Value {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        match self {
            Value::Bool(truth) => serializer.serialize_bool(*truth),
            Value::Number(number) => number.serialize(serializer),
        }
    }
}

impl<'de> Deserialize<'de> for Value {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Value, D::Error> {
        let text = match serde_json::Value::deserialize(deserializer)? {
            serde_json::Value::Bool(truth) => return Ok(Value::Bool(truth)),
            serde_json::Value::Number(number) => number.to_string(),
            serde_json::Value::String(text) => text,
            _ => return Err(de::Error::custom("expected a number or a Boolean")),
        };
        let number = Number::from_fraction(&text).map_or_else(|| text.parse(), Ok);
        number.map(Value::Number).map_err(de::Error::custom)
    }
}
