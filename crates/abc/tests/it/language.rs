//! The language as XML.

mod corpus;
mod random;
mod reading;
mod writing;

use std::path::{Path, PathBuf};
use std::process::Command;

/// A file or directory of ABC4Trust's samples or the paper's figures.
pub(crate) fn outside(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("../../../shared/data/abc").join(path)
}

/// The name and content of each XML file in a directory, by name.
pub(crate) fn files_in(directory: &str) -> Vec<(String, Vec<u8>)> {
    let entries = std::fs::read_dir(outside(directory)).expect("the outside data is there");
    let mut files: Vec<_> = entries
        .map(|entry| entry.expect("the directory can be listed").path())
        .filter(|path| path.extension().is_some_and(|extension| extension == "xml"))
        .map(|path| {
            let name = path.file_stem().expect("it is a file").to_string_lossy().into_owned();
            (name, std::fs::read(&path).expect("the file can be read"))
        })
        .collect();
    files.sort();
    files
}

/// What xmllint objects to in `documents`, given ABC4Trust's schema.
fn schema_errors(documents: &[String]) -> Option<String> {
    let directory = tempfile::tempdir().expect("a temporary directory");
    let mut xmllint = Command::new("xmllint");
    xmllint
        .args(["--noout", "--nonet", "--schema"])
        .arg(outside("abc4trust/xsd/schema-include-all.xsd"));
    for (index, document) in documents.iter().enumerate() {
        let path = directory.path().join(format!("{index}.xml"));
        std::fs::write(&path, document).expect("the file can be written");
        xmllint.arg(path);
    }
    let output = xmllint.output().expect("xmllint is installed");
    let report = String::from_utf8_lossy(&output.stderr);
    let errors: Vec<_> = report.lines().filter(|line| !line.ends_with(" validates")).collect();
    (!output.status.success()).then(|| errors.join("\n"))
}
