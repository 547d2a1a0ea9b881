//! Proving all that a saved witness or shield claims. Engines may suggest here too, and the checker decides.

mod shield;
mod witness;
