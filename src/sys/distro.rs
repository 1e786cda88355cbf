//! The Linux distribution, as os-release names it.

use camino::Utf8Path;

use crate::model::{Result, WithContext};

/// Empty on a system that has no os-release, such as macOS.
#[derive(Debug, Clone, Default)]
pub struct Distro {
    pub id: String,
    /// The distributions that it derives from.
    like: Vec<String>,
}

impl Distro {
    /// From the `chosen` file, or else from the system's own.
    pub(super) fn read(chosen: Option<&Utf8Path>) -> Result<Self> {
        if let Some(path) = chosen {
            let read = || -> Result<String> { Ok(fs_err::read_to_string(path)?) };
            return Ok(Self::parse(
                &read().context(|| "cannot read the file that `EPM_OS_RELEASE` names")?,
            ));
        }
        for path in ["/etc/os-release", "/usr/lib/os-release"] {
            if let Ok(bytes) = fs_err::read(path) {
                return Ok(Self::parse(&String::from_utf8_lossy(&bytes)));
            }
        }
        Ok(Self::default())
    }

    fn parse(text: &str) -> Self {
        let mut distro = Self::default();
        for (key, value) in text.lines().filter_map(|line| line.trim().split_once('=')) {
            let value = value.trim_matches(['"', '\'']);
            match key {
                "ID" => distro.id = value.to_owned(),
                "ID_LIKE" => distro.like = value.split_whitespace().map(str::to_owned).collect(),
                _ => {}
            }
        }
        distro
    }

    /// Whether it has this name, or derives from one that has.
    pub fn is(&self, name: &str) -> bool {
        self.id.eq_ignore_ascii_case(name)
            || self.like.iter().any(|like| like.eq_ignore_ascii_case(name))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_distro_is_its_id_and_each_that_it_is_like() {
        let distro = Distro::parse("# ID=no\nVERSION_ID=9\nID=\"rocky\"\nID_LIKE='rhel fedora'\n");
        assert_eq!(distro.id, "rocky");
        assert!(distro.is("Rocky") && distro.is("rhel") && distro.is("fedora"));
        assert!(!distro.is("no") && !distro.is("9"));
    }
}
