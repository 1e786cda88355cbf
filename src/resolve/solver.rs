//! One choice per name, found with backtracking by `pubgrub`. It knows no source and no format.
//!
//! A need becomes the set of the very choices that it allows, so versions, branches and rival
//! sources are all alike to it, and it reads a choice only when it tries it.

use std::cell::RefCell;
use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet};
use std::fmt::Display;

use pubgrub::{
    Dependencies, DependencyProvider, DerivationTree, External, PackageResolutionStatistics,
    PubGrubError, Ranges,
};

use crate::model::{Error, Result};

/// What a package wants of another, in words, and the choices that would do.
pub struct Constraint<C> {
    pub name: String,
    pub words: String,
    pub choices: Vec<C>,
}

pub trait Catalog {
    type Choice: Clone + PartialEq + Display;
    /// The needs of a choice; with `None`, those of the project.
    fn needs(&self, of: Option<(&str, &Self::Choice)>) -> Result<Vec<Constraint<Self::Choice>>>;
    /// The greatest is tried first.
    fn merit(&self, name: &str, choice: &Self::Choice) -> impl Ord;
    /// The package with the greatest is decided first, and so gives way last.
    fn urgency(&self, name: &str) -> u8;
}

pub enum Solution<C> {
    Found(BTreeMap<String, C>),
    /// With the lines that say why.
    Impossible(Vec<String>),
}

/// No package can have this name.
const ROOT: &str = "the project";

struct PubgrubAdapter<'a, T: Catalog> {
    catalog: &'a T,
    /// A version, to pubgrub, is an index here.
    choices: RefCell<BTreeMap<String, Vec<T::Choice>>>,
    /// In the order in which they were read.
    statements: RefCell<Vec<Statement>>,
}

/// A need that one choice of a package has, kept to explain a failure.
struct Statement {
    dependent: String,
    choice: usize,
    dependency: String,
    words: String,
}

pub fn solve<T: Catalog>(catalog: &T) -> Result<Solution<T::Choice>> {
    let provider = PubgrubAdapter {
        catalog,
        choices: RefCell::default(),
        statements: RefCell::default(),
    };
    match pubgrub::resolve(&provider, ROOT.to_owned(), 0usize) {
        Ok(solution) => Ok(Solution::Found(
            solution
                .into_iter()
                .filter_map(|(name, index)| {
                    provider.choice(&name, index).map(|choice| (name, choice))
                })
                .collect(),
        )),
        Err(PubGrubError::NoSolution(tree)) => Ok(Solution::Impossible(provider.explain(&tree))),
        Err(
            PubGrubError::ErrorRetrievingDependencies { source, .. }
            | PubGrubError::ErrorChoosingVersion { source, .. }
            | PubGrubError::ErrorInShouldCancel(source),
        ) => Err(source),
    }
}

impl<T: Catalog> PubgrubAdapter<'_, T> {
    fn choice(&self, name: &str, index: usize) -> Option<T::Choice> {
        self.choices.borrow().get(name)?.get(index).cloned()
    }

    /// The needs that the proof rests on, as a chain from the project down.
    fn explain(&self, tree: &DerivationTree<String, Ranges<usize>, String>) -> Vec<String> {
        let (mut next, mut seen, mut causes) = (vec![tree], BTreeSet::new(), Vec::new());
        while let Some(tree) = next.pop() {
            match tree {
                DerivationTree::External(External::FromDependencyOf(who, which, whom, _)) => {
                    causes.push((who, which, whom))
                }
                DerivationTree::External(External::Custom(who, which, _)) => {
                    causes.push((who, which, who))
                }
                DerivationTree::Derived(derived)
                    if derived.shared_id.is_none_or(|id| seen.insert(id)) =>
                {
                    next.extend([&*derived.cause1, &*derived.cause2])
                }
                _ => {}
            }
        }
        // One line serves all the versions of a dependent that have the same need.
        let mut lines: Vec<(String, Vec<String>, String)> = Vec::new();
        for Statement {
            dependent,
            choice,
            dependency,
            words,
        } in self.statements.borrow().iter()
        {
            let is_cause = causes.iter().any(|(who, which, whom)| {
                *who == dependent && which.contains(choice) && *whom == dependency
            });
            if !is_cause {
                continue;
            }
            let version = self
                .choice(dependent, *choice)
                .map(|choice| choice.to_string());
            let need = format!("{dependency} {words}");
            match lines
                .iter_mut()
                .find(|(other, _, same)| other == dependent && *same == need)
            {
                Some((_, versions, _)) => versions.extend(version),
                None => lines.push((dependent.clone(), Vec::from_iter(version), need)),
            }
        }
        let sentence = |(dependent, versions, need): (String, Vec<String>, String)| {
            let subject = format!("{dependent} {}", versions.join(", "));
            format!("{} needs {}", subject.trim_end(), need.trim_end())
        };
        lines.into_iter().map(sentence).collect()
    }
}

impl<T: Catalog> DependencyProvider for PubgrubAdapter<'_, T> {
    type P = String;
    type V = usize;
    type VS = Ranges<usize>;
    type Priority = (u8, u32, Reverse<String>);
    type M = String;
    type Err = Error;

    fn prioritize(
        &self,
        name: &String,
        _: &Ranges<usize>,
        statistics: &PackageResolutionStatistics,
    ) -> Self::Priority {
        (
            self.catalog.urgency(name),
            statistics.conflict_count(),
            Reverse(name.clone()),
        )
    }

    fn choose_version(&self, name: &String, allowed: &Ranges<usize>) -> Result<Option<usize>> {
        if name == ROOT {
            return Ok(Some(0));
        }
        let choices = self.choices.borrow();
        let allowed = choices
            .get(name)
            .into_iter()
            .flatten()
            .enumerate()
            .filter(|(index, _)| allowed.contains(index));
        Ok(allowed
            .max_by_key(|(index, choice)| (self.catalog.merit(name, choice), Reverse(*index)))
            .map(|(index, _)| index))
    }

    fn get_dependencies(
        &self,
        name: &String,
        index: &usize,
    ) -> Result<Dependencies<String, Ranges<usize>, String>> {
        let choice = self.choice(name, *index);
        let mut allowed: BTreeMap<String, Ranges<usize>> = BTreeMap::new();
        for need in self
            .catalog
            .needs(choice.as_ref().map(|choice| (name.as_str(), choice)))?
        {
            let mut all = self.choices.borrow_mut();
            let known = all.entry(need.name.clone()).or_default();
            let mut set = Ranges::empty();
            for choice in need.choices {
                let at = known
                    .iter()
                    .position(|other| *other == choice)
                    .unwrap_or(known.len());
                if at == known.len() {
                    known.push(choice);
                }
                set = set.union(&Ranges::singleton(at));
            }
            self.statements.borrow_mut().push(Statement {
                dependent: name.clone(),
                choice: *index,
                dependency: need.name.clone(),
                words: need.words,
            });
            allowed
                .entry(need.name)
                .and_modify(|both| *both = both.intersection(&set))
                .or_insert(set);
        }
        Ok(match allowed.remove(name) {
            Some(own) if !own.contains(index) => {
                Dependencies::Unavailable("it needs another version of itself".to_owned())
            }
            _ => Dependencies::Available(allowed.into_iter().collect()),
        })
    }
}

#[cfg(test)]
mod tests {
    use proptest::collection::vec;
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    /// A package, and the range of its versions that will do.
    type VersionRange = (usize, usize, usize);

    #[derive(Debug)]
    struct TestGraph {
        root: Vec<VersionRange>,
        /// By package, then by version.
        wants: Vec<Vec<Vec<VersionRange>>>,
        pins: Vec<usize>,
        read: RefCell<usize>,
    }

    impl Catalog for TestGraph {
        type Choice = usize;

        fn needs(&self, of: Option<(&str, &usize)>) -> Result<Vec<Constraint<usize>>> {
            *self.read.borrow_mut() += 1;
            let wants = of.map_or(&self.root, |(name, version)| {
                &self.wants[name.parse::<usize>().unwrap()][*version]
            });
            let need = |(name, low, high): &VersionRange| Constraint {
                name: name.to_string(),
                words: format!("{low}..={high}"),
                choices: (*low..=*high)
                    .filter(|version| *version < self.wants[*name].len())
                    .collect(),
            };
            Ok(wants.iter().map(need).collect())
        }

        fn merit(&self, name: &str, version: &usize) -> impl Ord {
            (
                self.pins.get(name.parse::<usize>().unwrap()) == Some(version),
                *version,
            )
        }

        fn urgency(&self, _: &str) -> u8 {
            0
        }
    }

    impl TestGraph {
        /// The packages that these versions need, if they are a solution.
        fn needed(&self, versions: &[usize]) -> Option<BTreeSet<usize>> {
            let (mut needed, mut next) = (BTreeSet::new(), self.root.clone());
            while let Some((name, low, high)) = next.pop() {
                let wants = self.wants[name].get(versions[name])?;
                if !(low..=high).contains(&versions[name]) {
                    return None;
                }
                if needed.insert(name) {
                    next.extend(wants);
                }
            }
            Some(needed)
        }
    }

    fn solved(graph: &TestGraph) -> BTreeMap<String, usize> {
        match solve(graph).unwrap() {
            Solution::Found(choices) => choices,
            Solution::Impossible(lines) => panic!("{lines:?}"),
        }
    }

    proptest! {
        #![proptest_config(ProptestConfig { cases: 600, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() })]

        #[test]
        fn it_agrees_with_brute_force(root in vec((0..5usize, 0..2usize, 1..3usize), 1..4), wants in vec(vec(vec((0..5usize, 0..3usize, 0..4usize), 0..3), 1..4), 5)) {
            let mut graph = TestGraph { root, wants, pins: Vec::new(), read: RefCell::default() };
            let all = (0..3usize.pow(5)).map(|number| (0..5).map(|digit| number / 3usize.pow(digit) % 3).collect::<Vec<_>>());
            let any = all.into_iter().find(|versions| graph.needed(versions).is_some());
            let versions = |solution: &BTreeMap<String, usize>| (0..5).map(|name| solution.get(&name.to_string()).copied().unwrap_or(usize::MAX)).collect::<Vec<_>>();
            match (solve(&graph).unwrap(), any) {
                (Solution::Impossible(lines), any) => prop_assert!(any.is_none() && lines[0].starts_with("the project needs"), "{any:?} {lines:?}"),
                (Solution::Found(solution), any) => {
                    prop_assert_eq!(graph.needed(&versions(&solution)).map(|needed| needed.len()), Some(solution.len()));
                    // Pins that are a solution stay as they are.
                    graph.pins = any.unwrap();
                    prop_assert!(solved(&graph).iter().all(|(name, version)| graph.pins[name.parse::<usize>().unwrap()] == *version));
                }
            }
        }
    }

    #[test]
    fn a_large_graph_reads_only_what_it_tries() {
        let wants = |name: usize| {
            vec![
                (name + 1..200.min(name + 4))
                    .map(|other| (other, 0, 19))
                    .collect();
                20
            ]
        };
        let graph = TestGraph {
            root: vec![(0, 0, 19)],
            wants: (0..200).map(wants).collect(),
            pins: Vec::new(),
            read: RefCell::default(),
        };
        assert_eq!((solved(&graph).len(), graph.read.take()), (200, 201));
    }
}
