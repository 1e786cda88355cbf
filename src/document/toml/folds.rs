//! What can be put aside of a TOML text while some slots are edited.

use std::collections::{HashMap, HashSet};

use crate::document::Json;
use crate::document::edit::data_at;
use crate::document::fold::{Fold, Touched};
use crate::document::outline::{Form, Located, Outline, Segment};

/// How an entry stands to the slots.
#[derive(Clone, Copy, PartialEq)]
enum Relation {
    /// It is a slot's value, or part of one.
    Inside,
    /// It is on the way to a slot.
    Above,
    /// It leaves the way to the slots after this many segments.
    Beside(usize),
    /// It is a line or a header in an array of `[[tables]]` that is on the way to a slot. This many segments lead to
    /// its own table.
    InTable(usize),
}

fn relation(outline: &Outline, entry: &Located, mut touched: &Touched) -> Relation {
    for (depth, segment) in entry.path.iter().enumerate() {
        let is_in_brackets = matches!(entry.form, Form::Item(_));
        touched = match segment {
            Segment::Key(key) => match touched.keys.get(key.as_str()) {
                Some(inner) if inner.is_whole => return Relation::Inside,
                Some(inner) => inner,
                None => return Relation::Beside(depth),
            },
            Segment::Index(_) if !is_in_brackets => return Relation::InTable(depth + 1),
            // Only a list's own items need telling apart.
            Segment::Index(_) if depth + 1 < entry.path.len() => return Relation::Inside,
            Segment::Index(_) if is_touched_element(outline, &entry.path, touched) => {
                return Relation::Inside;
            }
            Segment::Index(_) => return Relation::Beside(depth),
        };
    }
    Relation::Above
}

/// Whether the element at `path` is a slot. `in_array` is what is touched in its array.
fn is_touched_element(outline: &Outline, path: &[Segment], in_array: &Touched) -> bool {
    let element = data_at(&outline.data, path);
    element.is_some_and(|element| in_array.elements.contains(&Json::new(element)))
}

pub fn of(outline: &Outline, touched: &Touched) -> Vec<Fold> {
    let mut statements = Vec::new();
    // The items of each list that is on the way to a slot, by where it opens.
    let mut lists: HashMap<usize, Vec<(&Located, Relation)>> = HashMap::new();
    for entry in &outline.entries {
        let siblings = match entry.form {
            Form::Item(list) => lists.get_mut(&list),
            _ => Some(&mut statements),
        };
        let Some(siblings) = siblings else { continue };
        let relation = relation(outline, entry, touched);
        siblings.push((entry, relation));
        if relation == Relation::Above {
            lists.insert(entry.span.start, Vec::new());
        }
    }
    let mut folds = Vec::new();
    let spare = spare_tables(outline, &statements, touched);
    fold_statements(outline, &statements, &spare, &mut folds);
    for items in lists.values() {
        let (mut run, last_ones) = (Vec::new(), last_ones(items));
        for (at, (item, relation)) in items.iter().enumerate() {
            let is_beside = matches!(relation, Relation::Beside(_));
            if is_beside {
                run.push(item.span.clone());
            }
            if !is_beside || last_ones.contains(&at) {
                Fold::run(&outline.text, &run, &mut folds);
                run.clear();
            }
        }
    }
    folds
}

/// In each table on the way to a slot, the last entry of each form that is not touched. It keeps a table that is
/// only implied in being, and a new key goes below it.
fn last_ones(entries: &[(&Located, Relation)]) -> HashSet<usize> {
    let mut last = HashMap::new();
    for (at, (entry, relation)) in entries.iter().enumerate() {
        if let Relation::Beside(depth) = relation {
            let shared = &entry.path[..*depth];
            let is_direct = matches!(entry.form, Form::Line(header) if header <= *depth);
            last.insert((shared, is_direct), at);
        }
    }
    last.into_values().collect()
}

/// The statements of each of `[[tables]]` that is no slot, and stands between two more such of its array.
///
/// A table goes whole or not at all, since a part of it could equal a slot.
fn spare_tables(
    outline: &Outline,
    statements: &[(&Located, Relation)],
    touched: &Touched,
) -> HashSet<usize> {
    let table_of = |at: &usize| match statements[*at] {
        (entry, Relation::InTable(length)) => Some(&entry.path[..length]),
        _ => None,
    };
    let positions = Vec::from_iter(0..statements.len());
    // Each run of statements, with its array if it is a table that is no slot.
    let mut runs = Vec::new();
    for run in positions.chunk_by(|a, b| table_of(a) == table_of(b)) {
        let mut untouched_in = None;
        if let Some(table @ [array @ .., _]) = table_of(&run[0]) {
            let in_array = array.iter().fold(touched, |outer, segment| match segment {
                Segment::Key(key) => &outer.keys[key.as_str()],
                Segment::Index(_) => unreachable!("only keys lead to a slot"),
            });
            if !is_touched_element(outline, table, in_array) {
                untouched_in = Some(array);
            }
        }
        runs.push((run, untouched_in));
    }
    let mut spare = HashSet::new();
    for [(_, above), (run, array), (_, below)] in runs.array_windows() {
        if array.is_some() && above == array && below == array {
            spare.extend(*run);
        }
    }
    spare
}

fn fold_statements(
    outline: &Outline,
    statements: &[(&Located, Relation)],
    spare: &HashSet<usize>,
    folds: &mut Vec<Fold>,
) {
    let is_beside = |at: usize| matches!(statements.get(at), Some((_, Relation::Beside(_))));
    let last_ones = last_ones(statements);
    let mut stays = vec![false; statements.len()];
    let mut header = None;
    for (at, (entry, _)) in statements.iter().enumerate() {
        if entry.form == Form::Header {
            header = Some(at);
        }
        let is_amid_others = at > 0 && (at - 1..=at + 1).all(is_beside);
        if !spare.contains(&at) && (!is_amid_others || last_ones.contains(&at)) {
            stays[at] = true;
            stays[header.unwrap_or(at)] = true;
        }
    }
    let mut above: Option<(usize, &Located)> = None;
    for (at, (entry, _)) in statements.iter().enumerate().filter(|(at, _)| stays[*at]) {
        if let Some((before, other)) = above.replace((at, entry))
            && before + 1 < at
        {
            folds.push(Fold::Lines(
                outline.lines(other).end..outline.lines(entry).start,
            ));
        }
        if is_beside(at) && entry.form != Form::Header {
            Fold::value(&outline.text, entry.span.clone(), folds);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::document::{Slot, fold};

    #[test]
    fn only_the_ends_of_an_array_of_tables_stay_beside_a_slot_and_its_neighbours() {
        let text: String = (0..100).map(|k| format!("[[m]]\nk = {k}\n")).collect();
        let outline = Outline::parse(super::super::read::document, text, "\n").unwrap();
        let slot = Slot::Element(vec!["m".into()], Json::new(&serde_json::json!({"k": 50})));
        let folds = of(&outline, &Touched::by([&slot].into_iter()));
        let (folded, _) = fold::fold(&outline.text, folds, 0);
        let left = folded.lines().filter_map(|line| line.strip_prefix("k = "));
        assert_eq!(Vec::from_iter(left), ["0", "49", "50", "51", "99"]);
    }
}
