//! The tables of a shield by the game: its groups of outputs, their guards and fallbacks, and their threats as polygons.

use super::floats::{Floats, literal};
use super::text::{array, braced, defines, number, unnamed};
use super::{Part, Shared, atlas, declarations};
use crate::error::Result;
use crate::logic::{Expr, Type, Var};
use crate::program::compile::Compiler;
use crate::program::float::Routine;
use crate::program::{Instruction, Literal, Program, Register, Sum};
use crate::{Number, Role, Spec};

/// The guard's answers that one step's search may ask for.
const BUDGET: usize = 400;
/// The faces and the polygons that are near one state. Any more are left out of the search, which then may fail.
const MOST_FACES: usize = 512;
const MOST_POLYGONS: usize = 96;

const SHAPES: &str =
    "/* Rows of a threat, and how each of their columns grows with the two outputs. */
typedef struct {
    const conjunction *rows;
    int place;
    const double *growth;
} side;

typedef struct {
    int condition_count;
    const literal *conditions; /* No output changes these. */
    int side_count;
    const side *sides;
} polygon;

/* Outputs that are chosen together. No two groups share one. */
typedef struct {
    int number;
    int output_count;
    const int *outputs;
    int accepts;
    int scruples; /* -1 if no action of the group can break an assumption. */
    int candidate_count;
    const int *candidates; /* For each, a register for each output. */
    int polygon_count;     /* 0 unless every threat is a polygon. */
    const polygon *polygons;
    const atlas *atlas; /* Null if it has none. */
} group;

";

#[derive(Default)]
struct Polygon {
    conditions: Vec<Literal>,
    /// Each conjunction with rows, and the slopes of its columns.
    sides: Vec<(Register, Vec<f64>)>,
    faces: usize,
}

/// Reads the threats of one group off its guard.
struct Plane<'a> {
    program: &'a Program,
    /// For each register, whether an output moves it.
    is_moved: &'a [bool],
    outputs: &'a [Var],
}

impl Plane<'_> {
    fn instruction(&self, register: Register) -> Option<&Instruction> {
        self.program
            .code
            .get(register.checked_sub(self.program.variables.len())?)
    }

    /// How the register grows with each output, if that is the same everywhere.
    fn slopes(&self, register: Register) -> Option<[f64; 2]> {
        let mut total = [0.0; 2];
        match self.instruction(register) {
            _ if !self.is_moved[register] => {}
            None => {
                total[self
                    .outputs
                    .iter()
                    .position(|own| own.index as usize == register)?] = 1.0
            }
            Some(Instruction::Sum(sum)) => {
                for (term, factor) in &sum.terms {
                    let own = self.slopes(*term)?;
                    total = [0, 1].map(|axis| total[axis] + factor.to_f64() * own[axis]);
                }
            }
            Some(_) => return None,
        }
        Some(total)
    }

    fn add_to(&self, polygon: &mut Polygon, part: Literal) -> Option<()> {
        if !self.is_moved[part.register] {
            polygon.conditions.push(part);
            return Some(());
        }
        let Instruction::All(literals, bounds) =
            self.instruction(part.register).filter(|_| part.positive)?
        else {
            return None;
        };
        literals
            .iter()
            .try_for_each(|own| self.add_to(polygon, *own))?;
        if !bounds.is_empty() {
            let mut columns: Vec<Register> = bounds
                .iter()
                .flat_map(|bound| &bound.sum.terms)
                .map(|(column, _)| *column)
                .collect();
            columns.sort_unstable();
            columns.dedup();
            let slopes = columns
                .into_iter()
                .map(|column| self.slopes(column))
                .collect::<Option<Vec<_>>>()?;
            polygon.sides.push((part.register, slopes.concat()));
            polygon.faces += bounds.len();
        }
        Some(())
    }

    /// Polygons outside all of which `safe` holds.
    fn threats(&self, safe: Literal, found: &mut Vec<Polygon>) -> Option<()> {
        match self.instruction(safe.register) {
            Some(Instruction::All(literals, bounds)) if safe.positive && bounds.is_empty() => {
                literals
                    .iter()
                    .try_for_each(|own| self.threats(*own, found))
            }
            _ => {
                let mut polygon = Polygon::default();
                self.add_to(
                    &mut polygon,
                    Literal {
                        positive: !safe.positive,
                        ..safe
                    },
                )?;
                found.push(polygon);
                Some(())
            }
        }
    }

    /// None unless there are one or two real outputs, and every threat is a polygon.
    fn polygons(&self, accepts: Register) -> Vec<Polygon> {
        let fits = (1..=2).contains(&self.outputs.len())
            && self.outputs.iter().all(|own| own.sort == Type::Real);
        let mut found = Vec::new();
        if !fits
            || self
                .threats(
                    Literal {
                        register: accepts,
                        positive: true,
                    },
                    &mut found,
                )
                .is_none()
        {
            found.clear();
        }
        found
    }
}

/// The program without its clamps to constants. Threats mostly lie within those, and only the search reads this.
fn unclamped(program: &Program) -> Program {
    let meanings = program.meanings();
    let mut code = program.code.clone();
    for instruction in &mut code {
        if let Instruction::Min(a, b) | Instruction::Max(a, b) = *instruction {
            let bare = match [a, b].map(|own| meanings[own].as_number().is_some()) {
                [false, true] => a,
                [true, false] => b,
                _ => continue,
            };
            *instruction = Instruction::Sum(Sum {
                terms: vec![(bare, Number::ONE)],
                constant: Number::ZERO,
            });
        }
    }
    Program {
        variables: program.variables.clone(),
        code,
    }
}

fn polygon_text(polygon: &Polygon, floats: &Floats) -> String {
    let side = |(register, slopes): &(Register, Vec<f64>)| {
        format!(
            "{{&{}, {register}, {}}}",
            floats.table_name(*register),
            unnamed("double", slopes.iter().map(|slope| number(*slope)))
        )
    };
    braced([
        format!(
            "{}, {}",
            polygon.conditions.len(),
            unnamed("literal", polygon.conditions.iter().map(literal))
        ),
        format!(
            "{}, {}",
            polygon.sides.len(),
            unnamed("side", polygon.sides.iter().map(side))
        ),
    ])
}

/// What the search works out for itself, in a program apart from the guard's.
struct Asides {
    program: Program,
    /// For each group that can, whether its action breaks an assumption or leads into a dead end.
    scruples: Vec<Option<Register>>,
    atlases: Vec<Option<atlas::Table>>,
}

impl Asides {
    fn new(shared: &Shared) -> Result<Asides> {
        let mut compiler = Compiler::new(shared.runner.variables().to_vec());
        let mut scruples = Vec::new();
        for group in shared.region.groups(&shared.region.machine()?) {
            let any = Expr::any(group.breach.into_iter().chain(group.dead_ends));
            scruples.push(
                (any.as_truth().is_none() && !group.outputs.is_empty()).then(|| compiler.add(&any)),
            );
        }
        let layout = &shared.layout;
        let atlases = layout
            .atlases()
            .map(|own| Some(atlas::table(own?, &layout.circuit, &mut compiler)));
        Ok(Asides {
            atlases: atlases.collect(),
            program: compiler.finish(),
            scruples,
        })
    }

    fn routines(&self, spec: &Spec) -> String {
        let meanings = self.program.meanings();
        let routine = |results: Vec<Register>| {
            let is_needed = self.program.needed_by(results);
            Routine::new(&self.program, &meanings, |at| is_needed[at])
        };
        let scruples = routine(self.scruples.iter().flatten().copied().collect());
        let located = self
            .atlases
            .iter()
            .flatten()
            .flat_map(|own| own.registers.clone());
        let locating = routine(located.collect());
        let mut floats = Floats::new(spec, meanings, "aside");
        floats.routine(
            "run_scruples",
            "What a correction would rather not do.",
            &scruples,
        ) + &floats.routine(
            "run_atlases",
            "Where the state is in each atlas.",
            &locating,
        )
    }
}

pub(super) fn part(shared: &Shared, floats: &mut Floats) -> Result<Part> {
    let runner = &shared.runner;
    let spec = &shared.region.spec;
    let program = &unclamped(&runner.guard.program);
    let results = &runner.guard.results;
    let is_moved = program.moved_by(|var| spec.role(var) == Role::Output);
    let outputs = spec.vars(Role::Output);
    let asides = Asides::new(shared)?;

    let mut tables = atlas::TYPES.to_owned() + SHAPES;
    let mut cases = String::new();
    let mut groups = Vec::new();
    let mut polygons = Vec::new();
    for (number, (group, gate)) in results.groups.iter().zip(&runner.groups).enumerate() {
        let purpose =
            format!("The guard of group {number}: whether its action keeps the system winning.");
        tables += &floats.routine(&format!("run_guard_{number}"), &purpose, &gate.routine);
        cases += &format!(
            "    if (number == {number})\n        run_guard_{number}(s->registers, s->hints, padding);\n"
        );
        let own = Plane {
            program,
            is_moved: &is_moved,
            outputs: &group.outputs,
        }
        .polygons(group.accepts);
        let places = group
            .outputs
            .iter()
            .filter_map(|var| outputs.iter().position(|own| own == var));
        groups.push(braced([
            format!(
                "{number}, {}, {}",
                group.outputs.len(),
                unnamed("int", places)
            ),
            format!(
                "{}, {}",
                group.accepts,
                asides.scruples[number].map_or("-1".into(), |register| register.to_string())
            ),
            format!(
                "{}, {}",
                group.candidates.len(),
                unnamed("int", group.candidates.concat())
            ),
            format!(
                "{}, {}",
                own.len(),
                unnamed(
                    "polygon",
                    own.iter().map(|polygon| polygon_text(polygon, floats))
                )
            ),
            asides.atlases[number]
                .as_ref()
                .map_or("0".into(), |table| table.text.clone()),
        ]));
        polygons.extend(own);
    }
    if groups.is_empty() {
        cases += "    (void)s, (void)number, (void)padding;\n";
    }
    tables += &format!(
        "static void run_guard(wb_shield *s, int number, double padding)\n{{\n{cases}}}\n\n"
    );
    tables += &floats.routine(
        "run_candidates",
        "The actions that the fallback chooses among.",
        &runner.candidates,
    );
    let is_column = program.needed_by(
        polygons
            .iter()
            .flat_map(|own| &own.sides)
            .map(|(register, _)| *register),
    );
    let is_sum = |at: Register| {
        matches!(
            program.code[at - program.variables.len()],
            Instruction::Sum(_)
        )
    };
    let columns = Routine::new(program, &program.meanings(), |at| {
        is_column[at] && is_moved[at] && is_sum(at)
    });
    tables += &floats.routine(
        "run_columns",
        "The sums that the polygons' rows read, with no clamps.",
        &columns,
    );
    tables += &asides.routines(spec);
    let widest = results
        .groups
        .iter()
        .map(|group| group.outputs.len())
        .fold(2, usize::max);
    tables += &defines(&[
        ("GROUPS", &groups.len()),
        ("WIDEST_GROUP", &widest),
        ("STANDING", &results.standing),
    ]);
    tables += &array("", "group", "groups", groups);

    let faces: usize = polygons.iter().map(|own| own.faces).sum();
    let sizes: [(&str, &dyn ToString); 3] = [
        ("FACES", &faces.clamp(1, MOST_FACES)),
        ("POLYGONS", &polygons.len().clamp(1, MOST_POLYGONS)),
        ("ASIDES", &asides.program.registers().max(1)),
    ];
    let (types, members) = declarations(include_str!("templates/game.h"), &sizes);
    Ok(Part {
        types,
        members,
        bytes: 48
            + 24 * faces.clamp(1, MOST_FACES)
            + 20 * (polygons.len().clamp(1, MOST_POLYGONS) + asides.program.registers()),
        budget: BUDGET,
        budget_is: "The most actions that one step's search puts to the guard.",
        source: tables + include_str!("templates/game.c"),
    })
}
