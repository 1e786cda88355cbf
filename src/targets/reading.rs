//! Which instructions files a tool reads, where that depends on what else is there.

/// An instructions file that a tool reads only while there is no other.
pub struct Fallback {
    pub file: String,
    pub hidden_by: Vec<String>,
    /// A file that hides it too, but only on the machines that have one.
    pub also_hidden_by: Option<&'static str>,
    pub mend: Mend,
}

/// How a tool is made to read a file that would be hidden.
pub enum Mend {
    /// A line `@FILE` in the file that hides it.
    Import,
    /// An element of the list at this key of its settings.
    List {
        file: String,
        key: &'static str,
    },
    None,
}

/// What can keep a tool from reading all of its instructions file.
pub struct ReadingLimit {
    /// A file that it reads instead.
    pub replaced_by: String,
    pub most_kib: usize,
}
