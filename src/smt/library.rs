//! Finding and loading Z3's shared library. It is loaded, not linked, so that a missing or old Z3 is an error
//! message, and so that one binary works with any Z3 on any machine.

use std::ffi::{c_char, c_int, c_uint, c_void};
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::sync::OnceLock;

use libloading::Library;

use crate::error::{Error, Result};

const OLDEST: [c_uint; 2] = [4, 13];

/// Any of Z3's opaque handles.
pub(super) type Handle = *mut c_void;
type H = Handle;

macro_rules! api {
    ($($name:ident($($arg:ty),*) $(-> $result:ty)?;)*) => {
        /// The functions in use, with the signatures of `z3_api.h`.
        #[allow(non_snake_case)]
        pub(super) struct Api {
            $(pub $name: unsafe extern "C" fn($($arg),*) $(-> $result)?,)*
            _library: Library,
        }

        impl Api {
            fn bind(library: Library) -> std::result::Result<Api, libloading::Error> {
                // SAFETY: the types match the header, and the pointers live no longer than the library beside them.
                unsafe { Ok(Api { $($name: *library.get(concat!(stringify!($name), "\0").as_bytes())?,)* _library: library }) }
            }
        }
    };
}

api! {
    Z3_get_version(*mut c_uint, *mut c_uint, *mut c_uint, *mut c_uint);
    Z3_mk_config() -> H; Z3_del_config(H); Z3_mk_context(H) -> H; Z3_del_context(H);
    Z3_set_error_handler(H, Option<unsafe extern "C" fn(H, c_int)>); Z3_toggle_warning_messages(bool);
    Z3_mk_bool_sort(H) -> H; Z3_mk_int_sort(H) -> H; Z3_mk_real_sort(H) -> H;
    Z3_mk_string_symbol(H, *const c_char) -> H; Z3_mk_const(H, H, H) -> H; Z3_get_app_decl(H, H) -> H;
    Z3_mk_true(H) -> H; Z3_mk_false(H) -> H; Z3_mk_numeral(H, *const c_char, H) -> H; Z3_mk_int64(H, i64, H) -> H;
    Z3_mk_not(H, H) -> H; Z3_mk_and(H, c_uint, *const H) -> H; Z3_mk_or(H, c_uint, *const H) -> H;
    Z3_mk_implies(H, H, H) -> H; Z3_mk_ite(H, H, H, H) -> H;
    Z3_mk_eq(H, H, H) -> H; Z3_mk_le(H, H, H) -> H; Z3_mk_lt(H, H, H) -> H;
    Z3_mk_add(H, c_uint, *const H) -> H; Z3_mk_mul(H, c_uint, *const H) -> H; Z3_mk_div(H, H, H) -> H;
    Z3_mk_int2real(H, H) -> H; Z3_mk_real2int(H, H) -> H;
    Z3_mk_forall_const(H, c_uint, c_uint, *const H, c_uint, *const H, H) -> H;
    Z3_mk_exists_const(H, c_uint, c_uint, *const H, c_uint, *const H, H) -> H;
    Z3_mk_params(H) -> H; Z3_params_inc_ref(H, H); Z3_params_dec_ref(H, H); Z3_params_set_uint(H, H, H, c_uint);
    Z3_params_set_bool(H, H, H, bool);
    Z3_mk_tactic(H, *const c_char) -> H; Z3_tactic_inc_ref(H, H); Z3_tactic_dec_ref(H, H);
    Z3_mk_solver(H) -> H; Z3_mk_simple_solver(H) -> H; Z3_mk_solver_from_tactic(H, H) -> H;
    Z3_solver_inc_ref(H, H); Z3_solver_dec_ref(H, H); Z3_solver_set_params(H, H, H); Z3_solver_interrupt(H, H);
    Z3_solver_push(H, H); Z3_solver_pop(H, H, c_uint); Z3_solver_assert(H, H, H);
    Z3_solver_check_assumptions(H, H, c_uint, *const H) -> c_int; Z3_solver_get_reason_unknown(H, H) -> *const c_char;
    Z3_solver_get_model(H, H) -> H; Z3_solver_get_unsat_core(H, H) -> H;
    Z3_ast_vector_inc_ref(H, H); Z3_ast_vector_dec_ref(H, H); Z3_ast_vector_size(H, H) -> c_uint;
    Z3_ast_vector_get(H, H, c_uint) -> H;
    Z3_model_inc_ref(H, H); Z3_model_dec_ref(H, H); Z3_model_get_num_consts(H, H) -> c_uint;
    Z3_model_get_const_decl(H, H, c_uint) -> H; Z3_model_get_const_interp(H, H, H) -> H;
    Z3_get_bool_value(H, H) -> c_int; Z3_is_algebraic_number(H, H) -> bool;
    Z3_get_algebraic_number_lower(H, H, c_uint) -> H; Z3_get_numeral_string(H, H) -> *const c_char;
}

static PREFERRED: OnceLock<PathBuf> = OnceLock::new();

/// Names Z3's shared library, or its folder, to try before the usual places. Call it before anything is solved.
pub fn use_z3_from(path: impl Into<PathBuf>) {
    let _ = PREFERRED.set(path.into());
}

/// `Ok(None)` if nothing loads from there.
fn open(place: &Path) -> std::result::Result<Option<Api>, String> {
    let name = format!("libz3.{}", std::env::consts::DLL_EXTENSION);
    let file = if place.is_dir() {
        place.join(name)
    } else {
        place.to_owned()
    };
    // SAFETY: loading Z3 runs only its own initialisers, and the version call writes four integers.
    #[cfg(not(all(target_os = "linux", target_env = "gnu")))]
    let loaded = unsafe { Library::new(&file) };
    // Mesa brings the system's older Z3 into a process that has a window. Ours must not bind to its symbols.
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    let loaded = unsafe {
        libloading::os::unix::Library::open(Some(&file), libc::RTLD_LAZY | libc::RTLD_DEEPBIND)
    }
    .map(Library::from);
    let Ok(library) = loaded else { return Ok(None) };
    let api =
        Api::bind(library).map_err(|e| format!("{} is not a usable Z3: {e}", file.display()))?;
    let [mut major, mut minor, mut build, mut revision] = [0; 4];
    unsafe { (api.Z3_get_version)(&mut major, &mut minor, &mut build, &mut revision) };
    match [major, minor] >= OLDEST {
        true => Ok(Some(api)),
        false => Err(format!(
            "{} is Z3 {major}.{minor}.{build}, which is too old",
            file.display()
        )),
    }
}

fn from_python(interpreter: &str) -> Option<PathBuf> {
    // The first entry of sys.path is the current folder, which must not supply a library.
    let script = "import sys; del sys.path[0]; import importlib.util as u; print(u.find_spec('z3').submodule_search_locations[0])";
    let output = Command::new(interpreter)
        .args(["-c", script])
        .stdin(Stdio::null())
        .output()
        .ok()?;
    output
        .status
        .success()
        .then(|| Path::new(String::from_utf8_lossy(&output.stdout).trim()).join("lib"))
}

fn search() -> std::result::Result<Api, String> {
    if let Some(place) = std::env::var_os("WINDBREAK_Z3").filter(|place| !place.is_empty()) {
        return open(place.as_ref())?.ok_or_else(|| {
            format!(
                "WINDBREAK_Z3 is {}, and no Z3 loads from there",
                place.display()
            )
        });
    }
    // The checkout that this was built from, while it exists, has the pinned Z3 that scripts/setup installed.
    let pinned = Path::new(env!("CARGO_MANIFEST_DIR")).join(".tools/z3/z3/lib");
    let beside = std::env::current_exe()
        .ok()
        .and_then(|exe| Some(exe.parent()?.join("../../.tools/z3/z3/lib")));
    let python = ["python3", "python"].into_iter().filter_map(from_python);
    let system = [
        "libz3.so",
        "libz3.so.4",
        "libz3.dylib",
        "/opt/homebrew/lib/libz3.dylib",
        "libz3.dll",
    ]
    .map(PathBuf::from);
    let mut cause = "Z3 was not found".to_owned();
    for place in PREFERRED
        .get()
        .cloned()
        .into_iter()
        .chain(beside)
        .chain([pinned])
        .chain(python)
        .chain(system)
    {
        match open(&place) {
            Ok(Some(api)) => return Ok(api),
            Ok(None) => {}
            Err(reason) => cause = reason,
        }
    }
    Err(cause)
}

pub(super) fn api() -> Result<&'static Api> {
    static API: OnceLock<std::result::Result<Api, String>> = OnceLock::new();
    API.get_or_init(search).as_ref().map_err(|cause| {
        Error::Z3(format!(
            "{cause}. Windbreak needs Z3 {}.{} or later: run `python3 -m pip install z3-solver`, \
             or set WINDBREAK_Z3 to Z3's shared library or its folder",
            OLDEST[0], OLDEST[1]
        ))
    })
}
