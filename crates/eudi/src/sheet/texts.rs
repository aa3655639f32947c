//! What the sheet says. Lines are broken here, because the standard fonts come without metrics.
//! All of it must be Latin-1.

use crate::Language;

pub(super) struct Texts {
    pub(super) title: &'static str,
    pub(super) introduction: &'static [&'static str],
    pub(super) code: &'static str,
    pub(super) how: &'static str,
    pub(super) steps: &'static [&'static str],
    pub(super) link: &'static str,
    pub(super) address: &'static str,
    pub(super) care: &'static str,
    pub(super) advice: &'static [&'static str],
}

pub(super) fn of(language: Language) -> &'static Texts {
    match language {
        Language::English => &ENGLISH,
        Language::German => &GERMAN,
    }
}

static ENGLISH: Texts = Texts {
    title: "Your wallet's revocation code",
    introduction: &[
        "If your phone is lost or stolen, this code revokes your wallet, so that nobody can",
        "use the digital ID in it. You do not need the phone for that.",
    ],
    code: "Revocation code",
    how: "To revoke your wallet",
    steps: &[
        "Scan the QR code or follow the link. The page",
        "explains what will happen, and nothing is",
        "revoked until you confirm it there.",
    ],
    link: "Open the revocation page",
    address: "Or type the code at this address:",
    care: "Keep this sheet safe",
    advice: &[
        "Print it, or store it somewhere that you can reach without your phone.",
        "Whoever has the code can revoke your wallet, but cannot read or use it.",
        "Revoking cannot be undone. Afterwards you set up a new wallet.",
        "If you ask the app for a new code, replace this sheet.",
    ],
};

static GERMAN: Texts = Texts {
    title: "Der Sperrcode für Ihre Wallet",
    introduction: &[
        "Wenn Ihr Smartphone verloren geht oder gestohlen wird, sperren Sie mit diesem",
        "Code Ihre Wallet. Dann kann niemand den digitalen Ausweis darin verwenden.",
        "Das Smartphone brauchen Sie dafür nicht.",
    ],
    code: "Sperrcode",
    how: "So sperren Sie Ihre Wallet",
    steps: &[
        "Scannen Sie den QR-Code oder folgen Sie dem",
        "Link. Die Seite erklärt, was geschieht. Gesperrt",
        "wird erst, wenn Sie es dort bestätigen.",
    ],
    link: "Sperrseite öffnen",
    address: "Oder geben Sie den Code unter dieser Adresse ein:",
    care: "Bewahren Sie dieses Blatt sicher auf",
    advice: &[
        "Drucken Sie es aus oder speichern Sie es so, dass Sie es ohne Smartphone finden.",
        "Wer den Code hat, kann Ihre Wallet sperren, aber weder lesen noch verwenden.",
        "Die Sperrung ist endgültig. Danach richten Sie eine neue Wallet ein.",
        "Wenn Sie in der App einen neuen Code anfordern, ersetzen Sie dieses Blatt.",
    ],
};
