mod examples;
mod properties;

use super::*;

fn key(path: &str) -> Slot {
    Slot::Key(path.split('.').map(String::from).collect())
}

fn data(json: &str) -> Value {
    Value::data(&parse_data(Syntax::JSON, json).unwrap())
}

/// `a.b` is a key, `a.b[]` an element of it, and `@id` a block.
fn claim(place: &str, value: &str) -> (Slot, Value) {
    if let Some(id) = place.strip_prefix('@') {
        (
            Slot::Block(id.into()),
            Value::block(value, Comment::parse("#").unwrap()).unwrap(),
        )
    } else if let Some(array) = place.strip_suffix("[]") {
        let element = Json::new(&parse_data(Syntax::JSON, value).unwrap());
        (
            Slot::Element(key(array).keys().to_vec(), element),
            data(value),
        )
    } else {
        (key(place), data(value))
    }
}

/// A file across runs: each edit starts from the text and a stored scaffold.
#[derive(Debug, Clone, PartialEq)]
struct File {
    syntax: Syntax,
    text: String,
    scaffold: Scaffold,
}

impl File {
    fn new(syntax: Syntax, text: &str) -> File {
        File {
            syntax,
            text: text.into(),
            scaffold: Scaffold::default(),
        }
    }

    fn open(&self) -> Document {
        Document::parse(self.syntax, &self.text)
            .unwrap_or_else(|error| panic!("{error} in {:?}", self.text))
    }

    fn edit(
        &mut self,
        edit: impl Fn(&mut Document, &mut Scaffold) -> Result<(), SyntaxError>,
    ) -> Option<SyntaxError> {
        let mut document = self.open();
        let error = edit(&mut document, &mut self.scaffold).err();
        self.text = document.text().into();

        error
    }

    fn set(&mut self, slot: &Slot, value: &Value) {
        assert_eq!(
            self.edit(|document, scaffold| document.set(slot, value, scaffold)),
            None,
            "{:?}",
            self.text
        );
        assert!(
            self.get(slot).is_some_and(|found| found.same(value)),
            "{slot} in {:?}",
            self.text
        );
    }

    fn remove(&mut self, slot: &Slot) {
        assert_eq!(
            self.edit(|document, scaffold| document.remove(slot, scaffold)),
            None,
            "{:?}",
            self.text
        );
    }

    fn get(&self, slot: &Slot) -> Option<Value> {
        match self.open().get(slot) {
            Found::Value(value) => Some(value),
            _ => None,
        }
    }
}
