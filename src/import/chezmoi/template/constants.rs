//! What Go's, sprig's and chezmoi's functions give for values that are known.

use serde_json::Value;

pub fn is_true(value: &Value) -> bool {
    match value {
        Value::Null => false,
        Value::Bool(flag) => *flag,
        Value::Number(number) => number.as_f64() != Some(0.0),
        Value::String(text) => !text.is_empty(),
        Value::Array(items) => !items.is_empty(),
        Value::Object(table) => !table.is_empty(),
    }
}

/// As Go prints it. `None` for what it prints in a way of its own, such as a list.
pub fn printed(value: &Value) -> Option<String> {
    match value {
        Value::String(text) => Some(text.clone()),
        Value::Bool(flag) => Some(flag.to_string()),
        Value::Number(number) if !number.is_f64() => Some(number.to_string()),
        _ => None,
    }
}

/// A format of `printf` as its texts, and the verbs between them. `None` unless all verbs are plain.
pub fn format_parts(format: &str) -> Option<(Vec<String>, Vec<char>)> {
    let (mut texts, mut verbs, mut characters) = (vec![String::new()], Vec::new(), format.chars());
    while let Some(character) = characters.next() {
        let verb = if character == '%' {
            characters.next()?
        } else {
            '%'
        };
        match verb {
            '%' => texts.last_mut()?.push(character),
            's' | 'd' | 'v' | 'q' => {
                verbs.push(verb);
                texts.push(String::new());
            }
            _ => return None,
        }
    }
    Some((texts, verbs))
}

/// Whether a verb prints a value without complaining of its type.
pub fn verb_fits(verb: char, value: &Value) -> bool {
    match verb {
        's' | 'q' => value.is_string(),
        'd' => value.is_i64(),
        _ => true,
    }
}

/// Whether `joinPath` would leave a relative path as it is.
pub fn is_tidy(path: &str) -> bool {
    path.split('/').all(|part| !["", ".", ".."].contains(&part))
}

/// Whether Go quotes a text by escaping only `\`, `"`, tabs and line ends.
pub fn is_simple_to_quote(text: &str) -> bool {
    text.chars().all(|c| {
        " \t\r\n".contains(c)
            || !(c.is_control() || c.is_whitespace() || ('\u{e000}'..='\u{f8ff}').contains(&c))
    })
}

/// `None` for a function or arguments that are not known here.
pub fn call(name: &str, arguments: &[&Value]) -> Option<Value> {
    use Value::{Array, Object, String as Text};
    Some(match (name, arguments) {
        ("eq", [one, others @ ..]) => others.contains(one).into(),
        ("list", items) => items.iter().copied().cloned().collect(),
        ("dict", pairs) if pairs.len() % 2 == 0 => Object(
            pairs
                .chunks(2)
                .map(|pair| Some((pair[0].as_str()?.to_owned(), pair[1].clone())))
                .collect::<Option<_>>()?,
        ),
        ("has" | "mustHas", [item, Array(items)]) => items.contains(item).into(),
        ("hasKey", [Object(table), Text(key)]) => table.contains_key(key).into(),
        ("index", [whole]) => (*whole).clone(),
        ("index", [Object(table), Text(key), rest @ ..]) => call(
            name,
            &[&[table.get(key).unwrap_or(&Value::Null)], rest].concat(),
        )?,
        ("append" | "mustAppend", [Array(items), item]) => {
            items.iter().chain([*item]).cloned().collect()
        }
        ("default", [fallback, value]) => (*if is_true(value) { value } else { fallback }).clone(),
        ("ternary", [yes, no, Value::Bool(flag)]) => (*if *flag { yes } else { no }).clone(),
        ("hasPrefix", [Text(part), Text(text)]) => text.starts_with(part).into(),
        ("hasSuffix", [Text(part), Text(text)]) => text.ends_with(part).into(),
        ("contains", [Text(part), Text(text)]) => text.contains(part).into(),
        ("trimPrefix", [Text(part), Text(text)]) => text.strip_prefix(part).unwrap_or(text).into(),
        ("trimSuffix", [Text(part), Text(text)]) => text.strip_suffix(part).unwrap_or(text).into(),
        ("replace", [Text(old), Text(new), Text(text)]) => text.replace(old, new).into(),
        ("lower", [Text(text)]) => text.to_lowercase().into(),
        ("upper", [Text(text)]) => text.to_uppercase().into(),
        ("trim", [Text(text)]) => text.trim().into(),
        ("quote", [value]) => Text(printed(value).filter(|text| is_simple_to_quote(text))?)
            .to_string()
            .into(),
        ("toToml" | "toJson", [flag @ Value::Bool(_)]) => flag.to_string().into(),
        ("printf", [Text(format), values @ ..]) => {
            let (texts, verbs) = format_parts(format)?;
            let mut result = texts[0].clone();
            for (index, verb) in verbs.iter().enumerate() {
                let value = values.get(index).filter(|value| verb_fits(*verb, value))?;
                result += &if *verb == 'q' {
                    printed(&call("quote", &[value])?)?
                } else {
                    printed(value)?
                };
                result += &texts[index + 1];
            }
            (verbs.len() == values.len()).then_some(result)?.into()
        }
        _ => return None,
    })
}
