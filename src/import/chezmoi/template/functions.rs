//! The functions of Go, sprig and chezmoi for which MiniJinja has an exact equal.

use serde_json::{Map, Value, json};

use super::constants;
use super::term::Binding::{self, Comparison, Filter, Loose, Name};
use super::term::{Role, Term, Translation, distinct};

pub fn call(name: &str, arguments: &[Term]) -> Translation {
    for group in [logic, texts, printing, collections, lists] {
        if let Some(term) = group(name, arguments)? {
            return Ok(term);
        }
    }
    Err(format!(
        "epm's templates have nothing like this use of `{name}`"
    ))
}

fn joined(
    terms: &[Term],
    separator: &str,
    code: impl Fn(&Term) -> Translation<String>,
) -> Translation<String> {
    Ok(terms
        .iter()
        .map(code)
        .collect::<Translation<Vec<_>>>()?
        .join(separator))
}

fn samples_of(terms: &[Term]) -> Vec<Value> {
    distinct(terms.iter().flat_map(|term| term.samples.clone()).collect())
}

fn logic(name: &str, arguments: &[Term]) -> Translation<Option<Term>> {
    Ok(Some(match (name, arguments) {
        ("eq", [one, two]) if one.role == Role::Literal && two.role != Role::Literal => {
            compare(two, "==", std::slice::from_ref(one))?
        }
        ("eq", [one, others @ ..]) if !others.is_empty() => {
            compare(one, if others.len() == 1 { "==" } else { "in" }, others)?
        }
        ("ne", [one, _]) => compare(one, "!=", &arguments[1..])?,
        ("lt", [one, _]) => compare(one, "<", &arguments[1..])?,
        ("le", [one, _]) => compare(one, "<=", &arguments[1..])?,
        ("gt", [one, _]) => compare(one, ">", &arguments[1..])?,
        ("ge", [one, _]) => compare(one, ">=", &arguments[1..])?,
        ("not" | "empty", [value]) => Term::test(format!("not {}", value.truth(Filter)?)),
        ("and" | "or", [_, ..]) => Term::new(
            joined(arguments, &format!(" {name} "), |term| {
                term.truth(Comparison)
            })?,
            Loose,
            samples_of(arguments),
        ),
        ("default", [fallback, value]) => Term::new(
            format!(
                "{} | default({}, true)",
                value.at(Filter)?,
                fallback.at(Loose)?
            ),
            Filter,
            samples_of(arguments),
        ),
        ("ternary", [yes, no, test]) => Term::new(
            format!(
                "{} if {} else {}",
                yes.at(Comparison)?,
                test.truth(Comparison)?,
                no.at(Comparison)?
            ),
            Loose,
            samples_of(&arguments[..2]),
        ),
        ("add" | "sub" | "mul", [_, _]) if arguments.iter().all(|term| term.is(Value::is_i64)) => {
            let sign = match name {
                "add" => " + ",
                "sub" => " - ",
                _ => " * ",
            };
            Term::new(
                joined(arguments, sign, |term| term.at(Filter))?,
                Loose,
                vec![0.into()],
            )
        }
        ("add1", [number]) => call("add", &[number.clone(), Term::literal(1)])?,
        _ => return Ok(None),
    }))
}

/// A test of the system or the processor is written in epm's words for them.
fn compare(one: &Term, sign: &str, others: &[Term]) -> Translation {
    if one.role == Role::Untyped && !others.iter().all(|other| other.is(Value::is_string)) {
        one.truth(Loose)?;
    }
    let in_own_words = |other: &Term| match (&one.role, other.constant()?.as_str()?) {
        (Role::Os, "darwin") => Some(Term::literal("macos")),
        (Role::Os, word) if word != "macos" => Some(other.clone()),
        (Role::Arch, "amd64") => Some(Term::literal("x86_64")),
        (Role::Arch, "arm64") => Some(Term::literal("aarch64")),
        _ => None,
    };
    let own: Option<Vec<Term>> = others.iter().map(in_own_words).collect();
    let (left, others) = match &own {
        Some(own) if ["==", "!=", "in"].contains(&sign) => (
            (if one.role == Role::Os { "os" } else { "arch" }).to_owned(),
            &own[..],
        ),
        _ if one.role == Role::Optional => (format!("{} | default(none)", one.at(Filter)?), others),
        _ => (one.at(Filter)?, others),
    };
    let right = joined(others, ", ", |other| {
        other.at(if other.role == Role::Literal {
            Loose
        } else {
            Filter
        })
    })?;
    if one.role == Role::Os && sign == "==" && others[0].constant() == Some(&"windows".into()) {
        return Ok(Term::test("os == \"windows\"").with_role(Role::Never));
    }
    Ok(Term::test(if sign == "in" {
        format!("{left} in [{right}]")
    } else {
        format!("{left} {sign} {right}")
    }))
}

fn concatenated(parts: &[Term]) -> Translation {
    let parts: Vec<Term> = parts
        .iter()
        .filter(|part| part.constant() != Some(&"".into()))
        .cloned()
        .collect();
    match &parts[..] {
        [] => Ok(Term::literal("")),
        [only] => only.as_text(),
        _ => Ok(Term::text(
            joined(&parts, " ~ ", |part| part.as_text()?.at(Filter))?,
            Loose,
        )),
    }
}

fn filtered(text: &Term, filter: &str) -> Translation {
    Ok(Term::text(format!("{} | {filter}", text.string()?), Filter))
}

fn texts(name: &str, arguments: &[Term]) -> Translation<Option<Term>> {
    Ok(Some(match (name, arguments) {
        ("env", [variable]) => {
            let value = match variable.constant().and_then(Value::as_str) {
                Some(name) => Term::new("env", Name, Vec::new()).field(name)?.at(Name)?,
                None => format!("env[{}]", variable.string()?),
            };
            Term::text(format!("{value} | default(\"\")"), Filter)
        }
        ("lower" | "upper" | "trim", [text]) => filtered(text, name)?,
        ("replace", [old, new, text]) => filtered(
            text,
            &format!("replace({}, {})", old.string()?, new.string()?),
        )?,
        ("contains", [part, text]) => {
            Term::test(format!("{} in {}", part.string()?, text.string()?))
        }
        ("hasPrefix", [part, text]) => Term::test(format!(
            "{} is startingwith({})",
            text.string()?,
            part.string()?
        )),
        ("hasSuffix", [part, text]) => Term::test(format!(
            "{} is endingwith({})",
            text.string()?,
            part.string()?
        )),
        ("trimPrefix" | "trimSuffix", [part, text]) => {
            let (part, text) = (part.string()?, format!("({})", text.string()?));
            let (slice, test) = if name == "trimPrefix" {
                (format!("{part} | length:"), "startingwith")
            } else {
                (format!(":{text} | length - {part} | length"), "endingwith")
            };
            Term::text(
                format!("{text}[{slice}] if {text} is {test}({part}) else {text}"),
                Loose,
            )
        }
        _ => return Ok(None),
    }))
}

/// The functions that make a text of other values.
fn printing(name: &str, arguments: &[Term]) -> Translation<Option<Term>> {
    Ok(Some(match (name, arguments) {
        ("toString", [value]) => value.as_text()?,
        ("squote", [value]) => {
            concatenated(&[Term::literal("'"), value.clone(), Term::literal("'")])?
        }
        ("quote", [value])
            if value.is(|sample| sample.as_str().is_none_or(constants::is_simple_to_quote)) =>
        {
            let escapes = r#"replace("\\", "\\\\") | replace('"', '\\"') | replace("\n", "\\n") | replace("\r", "\\r") | replace("\t", "\\t")"#;
            Term::text(
                format!("'\"' ~ {} | {escapes} ~ '\"'", value.as_text()?.at(Filter)?),
                Loose,
            )
        }
        // Go puts spaces between values that are not texts.
        ("print", parts)
            if parts.len() == 1 || parts.iter().all(|part| part.is(Value::is_string)) =>
        {
            concatenated(parts)?
        }
        ("printf", [format, values @ ..]) => return printf(format, values),
        ("indent" | "nindent", [width, text])
            if let Some(width @ 0..200) = width.constant().and_then(Value::as_u64) =>
        {
            let line_start = format!("\n{}", " ".repeat(width as usize));
            let start = Term::literal(if name == "indent" {
                &line_start[1..]
            } else {
                &line_start
            });
            concatenated(&[
                start,
                filtered(text, &format!("replace(\"\\n\", {})", json!(line_start)))?,
            ])?
        }
        ("joinPath", [start, parts @ ..]) if start.role == Role::Path => {
            let mut rest = String::new();
            for part in parts {
                match part
                    .constant()
                    .and_then(Value::as_str)
                    .map(|part| part.trim_matches('/'))
                {
                    Some(part) if constants::is_tidy(part) => rest += &format!("/{part}"),
                    _ => return Ok(None),
                }
            }
            concatenated(&[start.clone(), Term::literal(rest)])?.with_role(Role::Path)
        }
        _ => return Ok(None),
    }))
}

fn printf(format: &Term, values: &[Term]) -> Translation<Option<Term>> {
    let Some((texts, verbs)) = format
        .constant()
        .and_then(Value::as_str)
        .and_then(constants::format_parts)
    else {
        return Ok(None);
    };
    if verbs.len() != values.len() {
        return Ok(None);
    }
    let mut parts = vec![Term::literal(texts[0].as_str())];
    for ((verb, value), text) in verbs.into_iter().zip(values).zip(&texts[1..]) {
        if !value
            .samples
            .iter()
            .all(|sample| constants::verb_fits(verb, sample))
        {
            return Ok(None);
        }
        parts.push(if verb == 'q' {
            call("quote", std::slice::from_ref(value))?
        } else {
            value.clone()
        });
        parts.push(Term::literal(text.as_str()));
    }
    concatenated(&parts).map(Some)
}

fn list_of(code: String, binding: Binding, items: Vec<Value>) -> Term {
    Term::new(code, binding, vec![distinct(items).into()])
}

fn is_list(term: &Term) -> bool {
    term.is(Value::is_array)
}

fn has_plain_items(list: &Term) -> bool {
    is_list(list)
        && list
            .items()
            .iter()
            .all(|item| item.is_string() || item.is_i64())
}

/// The functions that make a list or a table, or look into one.
fn collections(name: &str, arguments: &[Term]) -> Translation<Option<Term>> {
    Ok(Some(match (name, arguments) {
        ("list", items) => list_of(
            format!("[{}]", joined(items, ", ", |item| item.at(Loose))?),
            Name,
            samples_of(items),
        ),
        ("dict", pairs) if pairs.len() % 2 == 0 => return dict(pairs),
        ("has" | "mustHas", [item, list]) if is_list(list) => {
            Term::test(format!("{} in {}", item.at(Filter)?, list.at(Filter)?))
        }
        ("hasKey", [table, key]) => {
            Term::test(format!("{} in {}", key.string()?, table.at(Filter)?))
        }
        ("len", [whole]) if whole.is(|sample| sample.is_array() || sample.is_object()) => {
            Term::new(
                format!("{} | length", whole.at(Filter)?),
                Filter,
                vec![0.into()],
            )
        }
        ("index", [whole]) => whole.clone(),
        ("index", [whole, key, rest @ ..]) => {
            let mut part = match key.constant() {
                Some(Value::String(key)) => whole.field(key)?,
                _ if whole.samples.iter().any(Value::is_string) => return Ok(None),
                _ => Term::new(
                    format!("{}[{}]", whole.at(Name)?, key.at(Loose)?),
                    Name,
                    whole.items(),
                ),
            };
            let key = key.constant().and_then(Value::as_str);
            if !is_list(whole)
                && !whole
                    .samples
                    .iter()
                    .all(|sample| key.is_some_and(|key| sample.get(key).is_some()))
            {
                part.role = Role::Optional;
            }
            call(name, &[&[part], rest].concat())?
        }
        _ => return Ok(None),
    }))
}

/// The functions that join, sort and pick from lists.
fn lists(name: &str, arguments: &[Term]) -> Translation<Option<Term>> {
    Ok(Some(match (name, arguments) {
        ("append" | "mustAppend", [list, item]) => call(
            "concat",
            &[list.clone(), call("list", std::slice::from_ref(item))?],
        )?,
        ("concat", [_, ..]) if arguments.iter().all(is_list) => list_of(
            format!(
                "({}) | list",
                joined(arguments, " + ", |list| list.at(Filter))?
            ),
            Filter,
            arguments.iter().flat_map(Term::items).collect(),
        ),
        ("first" | "last", [list]) if is_list(list) => Term::new(
            format!("{} | {name}", list.at(Filter)?),
            Filter,
            list.items(),
        ),
        ("uniq", [list]) if has_plain_items(list) => list_of(
            format!("{} | unique(case_sensitive=true) | list", list.at(Filter)?),
            Filter,
            list.items(),
        ),
        ("toStrings", [list]) if has_plain_items(list) => list_of(
            format!("{} | map(\"string\") | list", list.at(Filter)?),
            Filter,
            vec!["".into()],
        ),
        ("sortAlpha", [list]) if has_plain_items(list) => list_of(
            format!(
                "{} | map(\"string\") | sort(case_sensitive=true)",
                list.at(Filter)?
            ),
            Filter,
            vec!["".into()],
        ),
        ("join", [separator, list]) if has_plain_items(list) => Term::text(
            format!("{} | join({})", list.at(Filter)?, separator.string()?),
            Filter,
        ),
        ("splitList", [separator, text])
            if separator.constant().is_some_and(constants::is_true) =>
        {
            list_of(
                format!("{} | split({}) | list", text.string()?, separator.string()?),
                Filter,
                vec!["".into()],
            )
        }
        _ => return Ok(None),
    }))
}

fn dict(pairs: &[Term]) -> Translation<Option<Term>> {
    let (mut codes, mut samples) = (Vec::new(), vec![Map::new()]);
    for pair in pairs.chunks(2) {
        let Some(Value::String(key)) = pair[0].constant() else {
            return Ok(None);
        };
        codes.push(format!("{}: {}", json!(key), pair[1].at(Loose)?));
        samples.resize(samples.len().max(pair[1].samples.len()), samples[0].clone());
        for (table, sample) in samples.iter_mut().zip(pair[1].samples.iter().cycle()) {
            table.insert(key.clone(), sample.clone());
        }
    }
    Ok(Some(Term::new(
        format!("{{ {} }}", codes.join(", ")),
        Name,
        samples.into_iter().map(Value::Object).collect(),
    )))
}
