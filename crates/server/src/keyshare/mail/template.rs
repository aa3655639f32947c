//! Subjects and HTML templates for each language, as irmago takes them.
//!
//! Of Go's template language, fields, comments and trimming are understood. Anything else stops
//! the start, rather than reach a reader as it is.

use std::collections::BTreeMap;
use std::path::Path;

use rescind_client::files;

use super::Letter;
use crate::config::{ConfigError, Settings};

const MAX_TEMPLATE_BYTES: u64 = 1 << 20;

/// The subject and text of one kind of mail.
pub(crate) struct Wording {
    subjects: Translated<String>,
    templates: Translated<Template>,
}

pub(super) struct Translated<T> {
    default: T,
    others: BTreeMap<String, T>,
}

struct Template(Vec<Part>);

enum Part {
    Text(String),
    Field(String),
}

impl Wording {
    /// Reads `{kind}_email_subjects` and `{kind}_email_files`.
    pub(crate) fn read(
        settings: &Settings,
        kind: &str,
        fields: &[&str],
    ) -> Result<Self, ConfigError> {
        let subjects =
            Translated::read(settings, &format!("{kind}_email_subjects"), |subject| match subject
                .trim()
            {
                line if line.contains(char::is_control) => Err("a subject is one line".into()),
                line => Ok(line.to_owned()),
            })?;
        let templates = Translated::read(settings, &format!("{kind}_email_files"), |path| {
            let text = files::read_text(Path::new(&path), MAX_TEMPLATE_BYTES);
            let template = Template::parse(&text.map_err(|error| error.to_string())?)
                .map_err(|cause| format!("{path}, {cause}"))?;
            for field in template.fields().filter(|field| !fields.contains(field)) {
                tracing::warn!(path, field, known = ?fields, "this field of a template stays empty");
            }
            Ok(template)
        })?;
        Ok(Self { subjects, templates })
    }

    pub(super) fn built_in(subject: &str, text: &str) -> Self {
        let template = Template::parse(text).expect("a built-in template is well-formed");
        Self {
            subjects: Translated { default: subject.to_owned(), others: BTreeMap::new() },
            templates: Translated { default: template, others: BTreeMap::new() },
        }
    }

    pub(crate) fn letter(
        &self,
        to: &str,
        language: &str,
        fields: &[(&str, &str)],
        now: i64,
    ) -> Letter {
        Letter::new(to, self.subjects.get(language), self.templates.get(language).fill(fields), now)
    }
}

impl<T> Translated<T> {
    pub(super) fn read(
        settings: &Settings,
        key: &str,
        convert: impl Fn(String) -> Result<T, String>,
    ) -> Result<Self, ConfigError> {
        let mut others = BTreeMap::new();
        for (language, text) in settings.get::<BTreeMap<String, String>>(key)? {
            let value =
                convert(text).map_err(|e| ConfigError::new(key, format!("{language}: {e}")))?;
            others.insert(language.to_lowercase(), value);
        }
        let language: String = settings.get("default_language")?;
        let default = others.remove(&language.to_lowercase()).ok_or_else(|| {
            ConfigError::new(key, format!("needs an entry for the default_language, {language:?}"))
        })?;
        Ok(Self { default, others })
    }

    pub(super) fn get(&self, language: &str) -> &T {
        self.others.get(&language.to_lowercase()).unwrap_or(&self.default)
    }
}

impl Template {
    fn parse(source: &str) -> Result<Self, String> {
        if source.trim().is_empty() {
            return Err("line 1: the template is empty".into());
        }
        let mut parts = Vec::new();
        let mut rest = source;
        while let Some((mut text, tail)) = rest.split_once("{{") {
            let fault = |cause: &str| {
                format!("line {}: {cause}", source[..source.len() - tail.len()].lines().count())
            };
            let (mut action, mut after) =
                tail.split_once("}}").ok_or_else(|| fault("{{ is not closed"))?;
            if let Some(trimmed) = action.strip_prefix("- ") {
                (action, text) = (trimmed, text.trim_end());
            }
            if let Some(trimmed) = action.strip_suffix(" -") {
                (action, after) = (trimmed, after.trim_start());
            }
            parts.push(Part::Text(text.to_owned()));
            let action = action.trim();
            match action.strip_prefix('.') {
                Some(name) if !name.is_empty() && name.chars().all(char::is_alphanumeric) => {
                    parts.push(Part::Field(name.to_owned()));
                }
                _ if action.starts_with("/*") && action.ends_with("*/") => {}
                _ => {
                    return Err(fault(
                        "only fields, such as {{.Name}}, and comments are supported",
                    ));
                }
            }
            rest = after;
        }
        parts.push(Part::Text(rest.to_owned()));
        Ok(Self(parts))
    }

    fn fields(&self) -> impl Iterator<Item = &str> {
        self.0.iter().filter_map(|part| match part {
            Part::Field(name) => Some(name.as_str()),
            Part::Text(_) => None,
        })
    }

    /// A field that is not given stays empty, as in irmago.
    fn fill(&self, fields: &[(&str, &str)]) -> String {
        let part = |part: &Part| match part {
            Part::Text(text) => text.clone(),
            Part::Field(name) => {
                let value = fields.iter().find(|(field, _)| field == name);
                value.map(|(_, value)| escape(value)).unwrap_or_default()
            }
        };
        self.0.iter().map(part).collect()
    }
}

fn escape(text: &str) -> String {
    text.replace('&', "&amp;")
        .replace('<', "&lt;")
        .replace('>', "&gt;")
        .replace('"', "&#34;")
        .replace('\'', "&#39;")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn fields_stay_text() {
        let source = "<a href='{{ .A }}'>{{/* note */}}\n {{- .B -}} \n{{.Unknown}}</a>";
        let html = Template::parse(source).unwrap().fill(&[("A", "x'&\""), ("B", "<b>{{.A}}")]);
        assert_eq!(html, "<a href='x&#39;&amp;&#34;'>&lt;b&gt;{{.A}}</a>");
    }

    #[test]
    fn what_is_not_understood_is_refused_with_its_line() {
        for (source, expected) in [
            ("\n", "line 1: the template is empty"),
            ("{{.A}", "line 1: {{ is not closed"),
            ("a\r\n\r\n{{if .A}}b{{end}}", "line 3: only fields"),
            ("{{.A}}\n{{.A | js}}", "line 2: only fields"),
        ] {
            let cause = Template::parse(source).err().unwrap();
            assert!(cause.starts_with(expected), "{cause}");
        }
    }
}
