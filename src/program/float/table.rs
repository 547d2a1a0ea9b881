//! A conjunction of bounds, tested in floats.

use super::ball::{Ball, float};
use crate::Number;
use crate::logic::{Expr, Type};
use crate::program::interval::{ROUNDING, TINY};
use crate::program::{Bound, Register};

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Tie {
    /// Rounding may hide which side the point is on.
    Unclear,
    /// As `Unclear`, for a closed bound over the reals. These are the ones that padding applies to.
    Closed,
    /// A variable is compared with another, or with a constant that a float holds, which floats do with no error.
    Crisp { strict: bool },
}

/// Rows `offset + slopes · columns <= 0`, each scaled so that its left side is a distance.
#[derive(Clone, Default)]
pub(crate) struct Table {
    pub columns: Vec<Register>,
    /// For each row, its offset and then its slopes.
    pub entries: Vec<f64>,
    pub ties: Vec<Tie>,
    pub largest_offset: f64,
}

impl Table {
    pub(super) fn new(bounds: &[Bound], meanings: &[Expr], variables: usize) -> Table {
        let mut table = Table {
            columns: bounds
                .iter()
                .flat_map(|bound| bound.sum.registers())
                .collect(),
            ..Table::default()
        };
        table.columns.sort_unstable();
        table.columns.dedup();
        for bound in bounds {
            let terms = &bound.sum.terms;
            let is_whole = bound.sum.constant.is_integer()
                && terms.iter().all(|(register, slope)| {
                    meanings[*register].sort() == Type::Int && slope.is_integer()
                });
            // A whole number is never between two others, so the row is moved to the middle of the gap.
            let shift = if !is_whole {
                Number::ZERO
            } else {
                Number::ratio(if bound.strict { 1 } else { -1 }, 2)
            };
            let is_pair = !is_whole
                && bound.sum.constant.is_zero()
                && matches!(&terms[..], [(a, up), (b, down)] if *a.max(b) < variables && a != b && (up + down).is_zero());
            let unit = if is_pair {
                terms[0].1.abs()
            } else {
                Number::length(terms.iter().map(|(_, slope)| slope))
            };
            let offset = (&bound.sum.constant + shift) / &unit;
            table.entries.push(float(&offset));
            for column in &table.columns {
                let own = terms.iter().filter(|(register, _)| register == column);
                table.entries.push(float(
                    &(own.fold(Number::ZERO, |sum, (_, slope)| sum + slope) / &unit),
                ));
            }
            let is_crisp = matches!(terms[..], [(register, _)] if register < variables)
                && Number::from_f64(float(&offset)).as_ref() == Some(&offset);
            table.ties.push(if is_crisp || is_pair {
                Tie::Crisp {
                    strict: bound.strict,
                }
            } else if bound.strict || is_whole {
                Tie::Unclear
            } else {
                Tie::Closed
            });
            table.largest_offset = table.largest_offset.max(offset.to_f64().abs());
        }
        table
    }

    /// `hint` is the row that last showed a point to be outside. The next point is most often near, so it is tried first.
    #[inline(always)]
    pub(super) fn test(&self, registers: &[Ball], padding: f64, hint: &mut usize) -> Option<bool> {
        // With the number of columns known, the loop over them is unrolled.
        let (excess, doubt) = match self.columns[..] {
            [only] => self.measure(&[only], registers, *hint),
            [first, second] => self.measure(&[first, second], registers, *hint),
            _ => self.measure(&self.columns, registers, *hint),
        };
        if excess > doubt + padding {
            return Some(false);
        }
        if self.ties.len() == 1 && excess < -doubt {
            return Some(true);
        }
        self.scan(registers, doubt, padding, hint)
    }

    /// One row's excess, and a bound on the error of any row's.
    #[inline(always)]
    fn measure(&self, columns: &[Register], registers: &[Ball], row: usize) -> (f64, f64) {
        let width = columns.len() + 1;
        let entries = &self.entries[row * width..][..width];
        let balls = columns.iter().map(|&column| registers[column]);
        let parts = balls.clone().zip(&entries[1..]);
        let excess = parts.fold(entries[0], |sum, (ball, slope)| sum + slope * ball.value);
        (excess, doubt(self.largest_offset, balls))
    }

    #[inline(never)]
    fn scan(&self, registers: &[Ball], doubt: f64, padding: f64, hint: &mut usize) -> Option<bool> {
        let value = |at: usize| registers[self.columns[at]].value;
        if self.columns.len() == 2 {
            let [a, b] = [value(0), value(1)];
            let rows = self.entries.chunks_exact(3);
            return self.judge(
                rows.map(|row| row[0] + row[1] * a + row[2] * b),
                doubt,
                padding,
                hint,
            );
        }
        let excess =
            |row: &[f64]| (1..row.len()).fold(row[0], |sum, at| sum + row[at] * value(at - 1));
        self.judge(
            self.entries
                .chunks_exact(self.columns.len() + 1)
                .map(excess),
            doubt,
            padding,
            hint,
        )
    }

    #[inline]
    fn judge(
        &self,
        excesses: impl Iterator<Item = f64>,
        doubt: f64,
        padding: f64,
        hint: &mut usize,
    ) -> Option<bool> {
        let mut result = Some(true);
        for (row, excess) in excesses.enumerate() {
            if excess < -doubt {
                continue;
            }
            if excess > doubt + padding {
                *hint = row;
                return Some(false);
            }
            match self.ties[row] {
                Tie::Crisp { strict: false } if excess <= 0.0 => {}
                Tie::Crisp { strict: true } if excess < 0.0 => {}
                Tie::Crisp { strict } if excess >= 0.0 && (strict || padding == 0.0) => {
                    return Some(false);
                }
                Tie::Unclear if excess > doubt => return Some(false),
                _ => result = None,
            }
        }
        result
    }
}

/// A bound on the error of any row's excess, in a table over these values.
#[inline(always)]
pub(super) fn doubt(largest_offset: f64, columns: impl ExactSizeIterator<Item = Ball>) -> f64 {
    let roundings = ROUNDING * (columns.len() + 1) as f64;
    let mut size = largest_offset;
    let mut error = TINY;
    for ball in columns {
        size += ball.value.abs();
        error += ball.error;
    }
    // No slope is above 1. The factor leaves room for the next state, which is rounded in another order.
    4.0 * (error + size * roundings)
}
