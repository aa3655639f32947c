//! Bringing a value, from a flag, a variable or a file, into the form of its setting.

use serde_json::{Map, Value};
use zeroize::Zeroize;

use super::setting::{Kind, Setting};

/// Every kind may be given as text. An error shows the value only if that cannot be a secret.
pub(super) fn conform(setting: &Setting, value: &Value) -> Result<Value, String> {
    use Kind::{Count, Json, List, Map as Pairs, Number, Path, Switch, Text};

    let shown = match value {
        Value::Array(_) => "a list".to_owned(),
        Value::Object(_) => "a map".to_owned(),
        _ if setting.secret => "the value".to_owned(),
        _ => value.to_string(),
    };
    let scalar = scalar_text(value);
    match (setting.kind, value) {
        // irmago takes `yes` for false, so taking it for true could switch authentication off.
        (Switch, _) => match scalar.unwrap_or_default().trim().to_ascii_lowercase().as_str() {
            "true" | "t" | "1" => Ok(true.into()),
            "false" | "f" | "0" => Ok(false.into()),
            _ => Err(format!("{shown} is neither true nor false")),
        },
        (Count | Number, _) => {
            let text = scalar.unwrap_or_else(|| value.to_string());
            let number = text.trim().strip_suffix(".0").unwrap_or(text.trim()).parse::<u64>();
            number.map(Value::from).map_err(|_| format!("{shown} is not a whole number from 0 up"))
        }
        (Text | Path, Value::Number(_)) if scalar.is_none() => {
            Err(format!("{shown} reads as a number; put it in quotes"))
        }
        (Text | Path, _) => scalar.map(Value::from).ok_or_else(|| format!("{shown} is not text")),
        (List, Value::String(text)) => {
            let words = text.split(|c: char| c == ',' || c.is_whitespace());
            Ok(words.filter(|word| !word.is_empty()).collect())
        }
        (List, Value::Array(words)) if words.iter().all(Value::is_string) => Ok(value.clone()),
        (List, _) => Err("must be a list of words".to_owned()),
        (Json | Pairs, Value::String(text)) if text.trim().is_empty() => Ok(Map::new().into()),
        (Pairs, Value::String(text)) if !text.trim_start().starts_with('{') => pairs(text),
        (Json | Pairs, Value::String(text)) => match serde_json::from_str(text) {
            Ok(Value::Object(map)) => Ok(map.into()),
            Ok(_) => Err("not a JSON object".to_owned()),
            Err(error) => Err(format!("not a JSON object: {error}")),
        },
        (Json | Pairs, Value::Object(_)) => Ok(value.clone()),
        (Json | Pairs, _) => Err(format!("{shown} is not a map")),
    }
}

/// A comma that no `name=` follows is part of the text before it.
fn pairs(text: &str) -> Result<Value, String> {
    let mut pairs: Vec<(&str, String)> = Vec::new();
    for part in text.split(',') {
        match (part.split_once('='), pairs.last_mut()) {
            (Some((name, text)), _) => pairs.push((name.trim(), text.to_owned())),
            (None, Some((_, text))) => text.extend([",", part]),
            (None, None) => return Err("must have the form name=text,name=text".to_owned()),
        }
    }
    Ok(pairs.into_iter().collect())
}

/// A fraction has none, since its spelling is lost in parsing.
fn scalar_text(value: &Value) -> Option<String> {
    match value {
        Value::String(text) => Some(text.clone()),
        Value::Bool(_) => Some(value.to_string()),
        Value::Number(number) if !number.is_f64() => Some(number.to_string()),
        _ => None,
    }
}

/// Whether a value asks for nothing.
pub(super) fn is_blank(value: &Value) -> bool {
    match value {
        Value::Null | Value::Bool(false) => true,
        Value::String(text) => text.is_empty(),
        Value::Array(list) => list.is_empty(),
        Value::Object(map) => map.values().all(is_blank),
        _ => false,
    }
}

pub(super) fn wipe(value: &mut Value) {
    match value {
        Value::String(text) => text.zeroize(),
        Value::Array(list) => list.iter_mut().for_each(wipe),
        Value::Object(map) => map.values_mut().for_each(wipe),
        _ => {}
    }
}
