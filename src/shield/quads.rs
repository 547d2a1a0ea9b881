//! Rows over two values, laid four abreast for vector instructions.

const ABREAST: usize = 4;

#[derive(Clone, Copy)]
#[repr(align(32))]
struct Quad {
    offsets: [f64; ABREAST],
    across: [f64; ABREAST],
    up: [f64; ABREAST],
}

#[derive(Clone, Default)]
pub(super) struct Quads {
    quads: Vec<Quad>,
    rows: usize,
}

impl Quads {
    /// Each row is its offset and its two slopes.
    pub fn new(rows: &[[f64; 3]]) -> Quads {
        let quad = |rows: &[[f64; 3]]| {
            // The last row fills any places that are left.
            let [offsets, across, up] =
                [0, 1, 2].map(|part| std::array::from_fn(|at| rows[at.min(rows.len() - 1)][part]));
            Quad {
                offsets,
                across,
                up,
            }
        };
        Quads {
            quads: rows.chunks(ABREAST).map(quad).collect(),
            rows: rows.len(),
        }
    }

    /// Calls `found`, in order, with each row whose value is not surely below `floor`, until that gives `true`.
    #[inline]
    pub fn find(
        &self,
        [a, b]: [f64; 2],
        floor: f64,
        mut found: impl FnMut(usize) -> bool,
    ) -> Option<usize> {
        for (place, quad) in self.quads.iter().enumerate() {
            let are_below: [bool; ABREAST] = std::array::from_fn(|at| {
                quad.offsets[at] + quad.across[at] * a + quad.up[at] * b < floor
            });
            if are_below[0] & are_below[1] & are_below[2] & are_below[3] {
                continue;
            }
            for (row, is_below) in (place * ABREAST..self.rows).zip(are_below) {
                if !is_below && found(row) {
                    return Some(row);
                }
            }
        }
        None
    }
}
