//! What to try on the files that the story leaves. A test runs these commands as printed.

use std::fs;

use super::stage::{STATES, Stage};
use super::utopia::{self, Form, Loan, NAME};
use crate::commands::demo::narrator::Suggestion;
use crate::failure::{Failure, Outcome};
use crate::output::safe;

/// Writes the application's documents as XML, and suggests commands for them.
pub(super) fn after_the_story(stage: &Stage, late: &Loan) -> Outcome<Vec<Suggestion>> {
    let [identity_card, library_card] = utopia::specifications();
    for (name, xml) in [
        ("identity-card.xml", identity_card.to_xml()),
        ("library-card.xml", library_card.to_xml()),
        ("join.xml", utopia::library_card_policy(STATES[0]).to_xml()),
        ("borrow.xml", utopia::loan_policy(super::BOOK, Form::Paper, stage.utopia.today).to_xml()),
        ("late-token.xml", late.token.to_xml()),
    ] {
        let file = stage.folder.join(name);
        let failure = |error| Failure::usage(format_args!("{}: {error}", safe(file.display())));
        fs::write(&file, xml).map_err(failure)?;
    }

    let explain = |policy: &str| {
        format!("rescind abc explain {policy} -s identity-card.xml -s library-card.xml")
    };
    let inspect = |party: &str| {
        format!(
            "rescind abc inspect --db {party}.sqlite late-token.xml \\\n  --alias card --attribute {NAME}"
        )
    };
    Ok(vec![
        Suggestion {
            purpose: "Read the library's two policies in plain words",
            commands: vec![explain("join.xml"), explain("borrow.xml")],
        },
        Suggestion {
            purpose: "Open the late reader's name as the arbitrator, and fail to as the library",
            commands: vec![inspect("arbitrator"), inspect("library")],
        },
    ])
}
