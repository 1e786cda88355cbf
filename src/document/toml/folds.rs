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
}

fn relation(outline: &Outline, entry: &Located, mut touched: &Touched) -> Relation {
    for (depth, segment) in entry.path.iter().enumerate() {
        let is_touched_element = || {
            let element = data_at(&outline.data, &entry.path[..=depth]);
            element.is_some_and(|element| touched.elements.contains(&Json::new(element)))
        };
        let is_in_brackets = matches!(entry.form, Form::Item(_));
        touched = match segment {
            Segment::Key(key) => match touched.keys.get(key.as_str()) {
                Some(inner) if inner.is_whole => return Relation::Inside,
                Some(inner) => inner,
                None => return Relation::Beside(depth),
            },
            // An array of `[[tables]]` stays whole, and only a list's own items need telling apart.
            Segment::Index(_) if !is_in_brackets || depth + 1 < entry.path.len() => {
                return Relation::Inside;
            }
            Segment::Index(_) if is_touched_element() => return Relation::Inside,
            Segment::Index(_) => return Relation::Beside(depth),
        };
    }
    Relation::Above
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
    fold_statements(outline, &statements, &mut folds);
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

fn fold_statements(outline: &Outline, statements: &[(&Located, Relation)], folds: &mut Vec<Fold>) {
    let is_beside = |at: usize| matches!(statements.get(at), Some((_, Relation::Beside(_))));
    let last_ones = last_ones(statements);
    let mut stays = vec![false; statements.len()];
    let mut header = None;
    for (at, (entry, _)) in statements.iter().enumerate() {
        if entry.form == Form::Header {
            header = Some(at);
        }
        let is_amid_others = at > 0 && (at - 1..=at + 1).all(is_beside);
        if !is_amid_others || last_ones.contains(&at) {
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
