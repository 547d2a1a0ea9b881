//! A report as JUnit XML.

use std::fmt::Write;

use windbreak_support::xml::escaped;

use super::report::{Outcome, Report};

struct Case {
    name: String,
    /// `failure`, `error` or `skipped`, unless it passed.
    element: Option<&'static str>,
    message: String,
}

impl Report {
    fn cases(&self) -> Vec<Case> {
        let mut cases = Vec::new();
        for entry in &self.scenarios {
            let element = match entry.outcome {
                Outcome::Passed => None,
                Outcome::Failed => Some("failure"),
                _ if entry.as_expected => Some("skipped"),
                _ => Some("error"),
            };
            cases.push(Case {
                name: entry.name.clone(),
                element,
                message: entry.detail.clone(),
            });
        }
        for at in 0..self.unfinished {
            // The first reports counted these scenarios, and did not name them.
            let name = self
                .not_run
                .get(at)
                .cloned()
                .unwrap_or_else(|| format!("unnamed scenario {}", at + 1));
            cases.push(Case {
                name,
                element: Some("error"),
                message: "it did not run".into(),
            });
        }
        cases
    }

    /// Its JUnit XML. A scenario that was to run, and did not, is an error.
    pub fn to_junit(&self) -> String {
        let cases = self.cases();
        let [failures, errors, skipped] = ["failure", "error", "skipped"].map(|name| {
            cases
                .iter()
                .filter(|case| case.element == Some(name))
                .count()
        });
        let counts = format!(
            r#"tests="{}" failures="{failures}" errors="{errors}" skipped="{skipped}""#,
            cases.len()
        );
        let program = escaped(&self.program);
        let mut text = format!(
            "<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n<testsuites {counts}>\n<testsuite name=\"{program}\" {counts}>\n"
        );
        for case in &cases {
            let inner = case
                .element
                .map(|name| format!(r#"<{name} message="{}"/>"#, escaped(&case.message)));
            let _ = writeln!(
                text,
                r#"<testcase classname="{program}" name="{}">{}</testcase>"#,
                escaped(&case.name),
                inner.unwrap_or_default()
            );
        }
        text + "</testsuite>\n</testsuites>\n"
    }
}
