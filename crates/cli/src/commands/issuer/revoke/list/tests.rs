use clap::Parser;

use super::*;

#[derive(Parser)]
struct Flags {
    #[command(flatten)]
    layout: Layout,
}

/// `line:key` for each key, or `line: problem`.
fn read(text: &str, flags: &str) -> Result<String, String> {
    let Flags { layout } =
        Flags::parse_from(["revoke"].into_iter().chain(flags.split_whitespace()));
    let entries =
        layout.keys(text).map_err(|fault| format!("{}: {}", fault.line, fault.problem))?;
    Ok(entries.iter().map(|e| format!("{}:{}", e.line, e.key)).collect::<Vec<_>>().join("|"))
}

#[test]
fn keys_are_found_with_their_lines() {
    for (text, flags, expected) in [
        ("\n007\n \n12E45", "", "2:007|4:12E45"),
        ("anna\rben\r", "", "1:anna|2:ben"),
        ("Revocation key\nk1\n", "", "2:k1"),
        ("revocationKey\nk1\n", "--no-header", "1:revocationKey|2:k1"),
        ("bsn\n1\n", "--header", "2:1"),
        ("bsn\n1\n", "--column BSN", "2:1"),
        ("name,revocation_key\n\"Berg,\nA\",k1\n,\nB; C,\"k\"\"2\"\n", "", "2:k1|5:k\"2"),
        ("id;name\nk1;Berg, A\n", "--column id", "2:k1"),
        ("A\tk1\nB\tk2\n", "--column 2 --no-header", "1:k1|2:k2"),
        ("sep=;\na,b;id\nx;k1\n", "--column id", "3:k1"),
        ("a,b;id\nx;k1\n", "--column id --delimiter semicolon", "2:k1"),
        ("\"a,b\nc;d\n", "--delimiter none", "1:\"a,b|2:c;d"),
        ("name, id\nA, k1\n", "--column id --trim", "2:k1"),
        ("1.23E+11\nk1 \n", "--verbatim", "1:1.23E+11|2:k1 "),
        ("\n\n", "", ""),
    ] {
        assert_eq!(read(text, flags).as_deref(), Ok(expected), "{text:?}");
    }
}

#[test]
fn nothing_is_guessed() {
    for (text, flags, expected) in [
        ("bsn\n1\n2\n", "", "1: is \"bsn\" a heading"),
        ("A,k1\nB,k2\n", "--column 2", "1: is \"k1\" a heading"),
        ("name,id\nA,k1\n", "", "1: no column is headed"),
        ("id,ID\nk1,k2\n", "--column id", "1: several columns"),
        ("id,x\nk1,k2\n", "--column id --no-header", "1: with --no-header"),
        ("a,b\n", "--column 3", "1: has no column 3"),
        ("a,b\n", "--column 0", "1: has no column 0"),
        ("a,b;id\n", "--column id", "1: holds [',', ';']"),
        ("Leavers\nname,id\n", "", "2: has 2 columns"),
        ("name,id\nBerg, A,k1\n", "--column id", "2: has 3 columns"),
        ("name,id\nA,\n", "--column id --verbatim", "2: the key is empty"),
        ("k1\n\"k2\nk3\n", "", "2: a quote is never closed"),
        ("k1\n\"k\"2\n", "", "2: text follows"),
        ("1\n1.23E+11\n", "", "2: \"1.23E+11\" looks like a number"),
        ("id;x\n1,23E+11;y\n", "--column id", "2: \"1,23E+11\" looks like a number"),
        ("1e+05\n", "", "1: \"1e+05\" looks like a number"),
        ("k1\nk2\u{a0}\n", "", "2: \"k2\\u{a0}\" has white space"),
        ("k1\n\u{feff}k2\n", "", "2: \"\\u{feff}k2\" holds an invisible"),
        ("id\nk1\nid\nk2\n", "--header", "3: \"id\" repeats the heading"),
        (&"k".repeat(513), "", "1: the key has more than 512"),
        (&",".repeat(20_000), "", "1: has more than 16384 columns"),
    ] {
        let problem = read(text, flags).unwrap_err();
        assert!(problem.starts_with(expected), "{text:?}: {problem}");
    }
}
