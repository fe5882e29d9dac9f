//! The names in Java classes and archives.

use cafebabe::{ParseOptions, parse_class_with_options};

use super::package::Package;
use super::{Findings, Parsed};
use crate::{Skip, Term};

pub const MANIFEST: &str = "META-INF/MANIFEST.MF";

pub fn read_class(bytes: &[u8], found: &mut Findings) -> Parsed {
    let mut options = ParseOptions::default();
    options.parse_bytecode(false);
    let class = parse_class_with_options(bytes, &options).map_err(Skip::damaged)?;
    found.note(Term::Title, &class.this_class.replace('/', "."));
    for name in [&class.this_class].into_iter().chain(&class.super_class).chain(&class.interfaces) {
        add_path(&name.replace('/', "."), found);
    }
    let fields = class.fields.iter().map(|field| &field.name);
    let methods = class.methods.iter().map(|method| &method.name);
    // Constructors and initialisers have names in angle brackets.
    for name in fields.chain(methods).filter(|name| !name.starts_with('<')) {
        found.line(name);
    }
    Ok(())
}

pub fn read_archive(package: &mut Package, found: &mut Findings) -> Parsed {
    for line in package.text(MANIFEST, found)?.unwrap_or_default().lines() {
        match line.split_once(':') {
            Some(("Implementation-Title", title)) => found.note(Term::Title, title),
            Some(("Implementation-Vendor", vendor)) => found.note(Term::Publisher, vendor),
            _ => {}
        }
    }
    for name in package.names.clone() {
        add_path(&name, found);
        if name.ends_with(".class") {
            let bytes = package.bytes(&name, found)?.unwrap_or_default();
            found.nested(|found| read_class(&bytes, found))?;
        }
    }
    Ok(())
}

/// Adds a name whole and in parts, since most analyzers do not split at a dot.
fn add_path(path: &str, found: &mut Findings) {
    found.line(path);
    if path.contains(['.', '$']) {
        found.line(&path.replace(['.', '$', '/'], " "));
    }
}
