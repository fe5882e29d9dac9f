//! Zip files: Office Open XML, OpenDocument and Java archives.

use std::io::{Cursor, Read};

use office_oxide::DocumentFormat;
use zip::ZipArchive;
use zip::result::ZipError;

use super::xml::{self, Step};
use super::{Findings, Parsed, charset, java, office, properties};
use crate::Skip;

/// An open zip file.
pub struct Package<'a> {
    archive: ZipArchive<Cursor<&'a [u8]>>,
    pub names: Vec<String>,
}

/// Gives the media type of what the file proved to be.
pub fn read(bytes: &[u8], is_declared_jar: bool, found: &mut Findings) -> Parsed<&'static str> {
    let mut package = Package::open(bytes)?;
    let has_folder = |folder| package.names.iter().any(|name| name.starts_with(folder));
    if package.has("[Content_Types].xml") {
        let folders = [
            ("word/", DocumentFormat::Docx),
            ("xl/", DocumentFormat::Xlsx),
            ("ppt/", DocumentFormat::Pptx),
        ];
        let media_type = match folders.into_iter().find(|(folder, _)| has_folder(*folder)) {
            Some((_, format)) => {
                found.count_unpacked(package.xml_bytes()?)?;
                office::read(bytes, format, found)?
            }
            None if has_folder("visio/") => read_visio(&mut package, found)?,
            None => return Err(Skip::Unsupported),
        };
        if let Some(xml) = package.text("docProps/core.xml", found)? {
            properties::read(&xml, found)?;
        }
        Ok(media_type)
    } else if package.has("content.xml") {
        read_open_document(&mut package, found)
    } else if is_declared_jar
        || package.has(java::MANIFEST)
        || package.names.iter().any(|name| name.ends_with(".class"))
    {
        java::read_archive(&mut package, found).map(|()| "application/java-archive")
    } else {
        Err(Skip::Unsupported)
    }
}

fn read_visio(package: &mut Package, found: &mut Findings) -> Parsed<&'static str> {
    let is_page = |name: &&String| name.starts_with("visio/pages/") && name.ends_with(".xml");
    let pages: Vec<String> = package.names.iter().filter(is_page).cloned().collect();
    for page in pages {
        // Runs and fields are marked by empty elements inside a shape's text.
        let mut is_in_text = false;
        xml::walk(&package.text(&page, found)?.unwrap_or_default(), |step| match step {
            Step::Open(name) | Step::Close(name) if name.local == "Text" => {
                is_in_text = matches!(step, Step::Open(_));
                found.gap();
            }
            Step::Text(text) if is_in_text => found.text(text),
            _ => {}
        })?;
    }
    Ok("application/vnd.ms-visio.drawing")
}

fn read_open_document(package: &mut Package, found: &mut Findings) -> Parsed<&'static str> {
    let manifest = package.text("META-INF/manifest.xml", found)?.unwrap_or_default();
    if manifest.contains("encryption-data") {
        return Err(Skip::Encrypted);
    }
    // Headers and footers are kept with the styles.
    for part in ["content.xml", "styles.xml"] {
        let xml = package.text(part, found)?.unwrap_or_default();
        xml::read_text(&xml, found)?;
    }
    if let Some(xml) = package.text("meta.xml", found)? {
        properties::read_open_document(&xml, found)?;
    }
    let own_type = package.text("mimetype", found)?.unwrap_or_default();
    let types = [
        "application/vnd.oasis.opendocument.spreadsheet",
        "application/vnd.oasis.opendocument.presentation",
        "application/vnd.oasis.opendocument.graphics",
    ];
    let media_type = types.into_iter().find(|media_type| own_type.starts_with(media_type));
    Ok(media_type.unwrap_or("application/vnd.oasis.opendocument.text"))
}

impl<'a> Package<'a> {
    fn open(bytes: &'a [u8]) -> Parsed<Self> {
        let archive = ZipArchive::new(Cursor::new(bytes)).map_err(skip)?;
        let names: Vec<String> = archive.file_names().flatten().map(String::from).collect();
        // OpenDocument's newer encryption wraps the whole package.
        if names.iter().any(|name| name == "encrypted-package") {
            return Err(Skip::Encrypted);
        }
        Ok(Self { archive, names })
    }

    fn has(&self, name: &str) -> bool {
        self.names.iter().any(|entry| entry == name)
    }

    /// What the XML parts claim to unpack to. Pictures and films are never unpacked for text.
    fn xml_bytes(&mut self) -> Parsed<u64> {
        let mut bytes = 0_u64;
        for name in self.names.iter().filter(|name| name.ends_with(".xml")) {
            bytes = bytes.saturating_add(self.archive.by_name(name).map_err(skip)?.size());
        }
        Ok(bytes)
    }

    /// An entry's bytes, if there is such an entry.
    pub fn bytes(&mut self, name: &str, found: &mut Findings) -> Parsed<Option<Vec<u8>>> {
        let entry = match self.archive.by_name(name) {
            Err(ZipError::FileNotFound) => return Ok(None),
            entry => entry.map_err(skip)?,
        };
        let length = entry.size();
        found.count_unpacked(length)?;
        let mut bytes = Vec::new();
        entry.take(length + 1).read_to_end(&mut bytes).map_err(Skip::damaged)?;
        if bytes.len() as u64 > length {
            return Err(Skip::damaged("an entry is longer than it claims"));
        }
        Ok(Some(bytes))
    }

    /// An entry's text, if there is such an entry.
    pub fn text(&mut self, name: &str, found: &mut Findings) -> Parsed<Option<String>> {
        Ok(self.bytes(name, found)?.map(|bytes| charset::decode_markup(&bytes, None).into_owned()))
    }
}

fn skip(error: ZipError) -> Skip {
    match error {
        ZipError::UnsupportedArchive(ZipError::PASSWORD_REQUIRED) => Skip::Encrypted,
        error => Skip::damaged(error),
    }
}
