//! The sentences that people read, in English, Dutch, German and French.

/// A language in which the sentences exist.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Language(usize);

/// A sentence, or part of one, in each language. `{0}` to `{9}` stand for its arguments.
pub(crate) struct Phrase([&'static str; 4]);

const TAGS: [&str; 4] = ["en", "nl", "de", "fr"];

impl Language {
    /// The language of a tag such as `nl-BE`, or else English.
    pub(crate) fn of(tag: &str) -> Language {
        let primary = tag.split(['-', '_']).next().unwrap_or_default();
        Language(TAGS.iter().position(|it| it.eq_ignore_ascii_case(primary)).unwrap_or(0))
    }

    pub(crate) fn tag(self) -> &'static str {
        TAGS[self.0]
    }

    /// Fills the phrase in one pass, so that braces in an argument stay text.
    pub(crate) fn say(self, phrase: &Phrase, arguments: &[&str]) -> String {
        let mut pieces = phrase.0[self.0].split('{');
        let mut sentence = pieces.next().unwrap_or_default().to_owned();
        for (number, rest) in pieces.filter_map(|piece| piece.split_once('}')) {
            sentence.extend(number.parse().ok().and_then(|n: usize| arguments.get(n).copied()));
            sentence.push_str(rest);
        }
        sentence
    }
}

macro_rules! phrases {
    ($($name:ident: $texts:expr;)*) => {
        $(pub(crate) const $name: &Phrase = &Phrase($texts);)*
        #[cfg(test)]
        const ALL: &[&Phrase] = &[$($name),*];
    };
}

phrases! {
    QUOTED: ["“{0}”", "‘{0}’", "„{0}“", "«\u{a0}{0}\u{a0}»"];
    AND: ["{0} and {1}", "{0} en {1}", "{0} und {1}", "{0} et {1}"];
    OR: ["{0} or {1}", "{0} of {1}", "{0} oder {1}", "{0} ou {1}"];
    ATTRIBUTE: ["{0} from {1}", "{0} van {1}", "{0} aus {1}", "{0} de {1}"];
    PSEUDONYM: [
        "your pseudonym for {0}",
        "uw pseudoniem voor {0}",
        "Ihr Pseudonym für {0}",
        "votre pseudonyme pour {0}",
    ];

    // Clauses, which follow "that".
    EQUAL: ["{0} equals {1}", "{0} gelijk is aan {1}", "{0} gleich {1} ist", "{0} vaut {1}"];
    NOT_EQUAL: [
        "{0} differs from {1}",
        "{0} verschilt van {1}",
        "{0} ungleich {1} ist",
        "{0} diffère de {1}",
    ];
    GREATER: [
        "{0} is greater than {1}",
        "{0} groter is dan {1}",
        "{0} größer als {1} ist",
        "{0} est supérieur à {1}",
    ];
    AT_LEAST: [
        "{0} is at least {1}",
        "{0} ten minste {1} is",
        "{0} mindestens {1} ist",
        "{0} vaut au moins {1}",
    ];
    LESS: [
        "{0} is less than {1}",
        "{0} kleiner is dan {1}",
        "{0} kleiner als {1} ist",
        "{0} est inférieur à {1}",
    ];
    AT_MOST: [
        "{0} is at most {1}",
        "{0} ten hoogste {1} is",
        "{0} höchstens {1} ist",
        "{0} vaut au plus {1}",
    ];
    AFTER: ["{0} is after {1}", "{0} na {1} valt", "{0} nach {1} liegt", "{0} est après {1}"];
    NOT_BEFORE: [
        "{0} is {1} or later",
        "{0} op of na {1} valt",
        "{0} nicht vor {1} liegt",
        "{0} est au plus tôt {1}",
    ];
    BEFORE: ["{0} is before {1}", "{0} vóór {1} valt", "{0} vor {1} liegt", "{0} est avant {1}"];
    NOT_AFTER: [
        "{0} is {1} or earlier",
        "{0} op of vóór {1} valt",
        "{0} nicht nach {1} liegt",
        "{0} est au plus tard {1}",
    ];
    SAME_KEY: [
        "{0} belong to the same secret key",
        "{0} bij dezelfde geheime sleutel horen",
        "{0} zum selben geheimen Schlüssel gehören",
        "{0} relèvent de la même clé secrète",
    ];
    NOT_REVOKED: [
        "{0} has not been revoked",
        "{0} niet is ingetrokken",
        "{0} nicht widerrufen wurde",
        "{0} n’a pas fait l’objet d’une révocation",
    ];
    NOT_LISTED: [
        "the list of {1} has no entry for {0}",
        "de lijst van {1} geen vermelding heeft voor {0}",
        "die Liste von {1} keinen Eintrag für {0} enthält",
        "la liste de {1} ne contient aucune entrée pour {0}",
    ];

    // What a token says.
    PROVES: [
        "You prove that {0}.",
        "U bewijst dat {0}.",
        "Sie beweisen, dass {0}.",
        "Vous prouvez que {0}.",
    ];
    HOLDS: [
        "You show that you have {0}, issued by {1}.",
        "U toont aan dat u {0} hebt, uitgegeven door {1}.",
        "Sie zeigen, dass Sie {0} besitzen, ausgestellt von {1}.",
        "Vous montrez que vous détenez {0} (émetteur\u{a0}: {1}).",
    ];
    REVEALS: ["You reveal {0}", "U onthult {0}", "Sie offenbaren {0}", "Vous révélez {0}"];
    REVEALS_EQUAL: [
        "Through an equality you also reveal {0}",
        "Door een gelijkheid onthult u ook {0}",
        "Durch eine Gleichheit offenbaren Sie auch {0}",
        "Par une égalité, vous révélez aussi {0}",
    ];
    WITH_VALUE: ["{0}: {1}.", "{0}: {1}.", "{0}: {1}.", "{0}\u{a0}: {1}."];
    ORDINARY: [
        "You use a pseudonym for {0}. You are recognised only if you use the same one again.",
        "U gebruikt een pseudoniem voor {0}. U wordt alleen herkend als u hetzelfde opnieuw gebruikt.",
        "Sie verwenden ein Pseudonym für {0}. Sie werden nur wiedererkannt, wenn Sie dasselbe erneut verwenden.",
        "Vous utilisez un pseudonyme pour {0}. On ne vous reconnaît que si vous le réutilisez.",
    ];
    EXCLUSIVE: [
        "You use your only pseudonym for {0}. Whoever asks for it recognises you each time.",
        "U gebruikt uw enige pseudoniem voor {0}. Wie erom vraagt, herkent u elke keer.",
        "Sie verwenden Ihr einziges Pseudonym für {0}. Wer danach fragt, erkennt Sie jedes Mal wieder.",
        "Vous utilisez votre unique pseudonyme pour {0}. Quiconque le demande vous reconnaît à chaque fois.",
    ];
    ESTABLISHED: [
        "You return under a pseudonym that you used before for {0}, and are recognised.",
        "U keert terug onder een pseudoniem dat u eerder voor {0} gebruikte, en wordt herkend.",
        "Sie kehren unter einem Pseudonym zurück, das Sie schon für {0} verwendet haben, und werden wiedererkannt.",
        "Vous revenez sous un pseudonyme déjà utilisé pour {0}, et l’on vous reconnaît.",
    ];
    SIGNS: [
        "You sign this message: {0}.",
        "U ondertekent dit bericht: {0}.",
        "Sie unterzeichnen diese Nachricht: {0}.",
        "Vous signez ce message\u{a0}: {0}.",
    ];
    ADDRESSED: [
        "Your proof is addressed to {0}.",
        "Uw bewijs is gericht aan {0}.",
        "Ihr Beweis ist an {0} gerichtet.",
        "Votre preuve est adressée à {0}.",
    ];
    INSPECTABLE: [
        "You encrypt {0} for the inspector {1}, who may read it on these grounds: {2}.",
        "U versleutelt {0} voor de inspecteur {1}, die het mag lezen op deze gronden: {2}.",
        "Sie verschlüsseln {0} für die Prüfstelle {1}, die es aus diesen Gründen lesen darf: {2}.",
        "Vous chiffrez {0} pour l’inspecteur {1}, qui peut le lire pour ces motifs\u{a0}: {2}.",
    ];
    TAILORED_LIST: [
        "Be aware: a verifier can tailor its own list to test guesses about {0}.",
        "Let op: een controleur kan zijn eigen lijst zo samenstellen dat hij vermoedens over {0} toetst.",
        "Achtung: Ein Prüfer kann seine eigene Liste so zuschneiden, dass er Vermutungen über {0} testet.",
        "Attention\u{a0}: un vérificateur peut composer sa propre liste pour tester des hypothèses sur {0}.",
    ];
    UNIQUE_HANDLE: [
        "Be aware: the revocation handle of {0} is unique, so revealing it identifies you.",
        "Let op: het intrekkingsnummer van {0} is uniek, dus wie het ziet kan u identificeren.",
        "Achtung: Die Widerrufskennung von {0} ist eindeutig; wer sie sieht, kann Sie identifizieren.",
        "Attention\u{a0}: l’identifiant de révocation de {0} est unique, et le révéler vous identifie.",
    ];

    MORE_WAYS: [
        "There may be more ways to answer than are listed here.",
        "Er zijn mogelijk meer manieren om te antwoorden dan hier staan.",
        "Es gibt möglicherweise mehr Antwortmöglichkeiten, als hier aufgeführt sind.",
        "Il existe peut-être d’autres façons de répondre que celles indiquées ici.",
    ];

    // Issuance.
    RECEIVES: [
        "You receive {0} from {1}.",
        "U ontvangt {0} van {1}.",
        "Sie erhalten {0} von {1}.",
        "Vous recevez {0} de {1}.",
    ];
    KEY_CARRIED: [
        "The new credential gets the same secret key as {0}. The issuer does not see the key.",
        "Het nieuwe bewijsstuk krijgt dezelfde geheime sleutel als {0}. De uitgever ziet de sleutel niet.",
        "Der neue Nachweis erhält denselben geheimen Schlüssel wie {0}. Der Aussteller sieht den Schlüssel nicht.",
        "La nouvelle attestation reçoit la même clé secrète que {0}. L’émetteur ne voit pas la clé.",
    ];
    CARRIED_UNSEEN: [
        "{0} is copied into the new credential as {1}, unseen by the issuer.",
        "{0} wordt als {1} in het nieuwe bewijsstuk overgenomen, zonder dat de uitgever het ziet.",
        "{0} wird als {1} in den neuen Nachweis übernommen, ohne dass der Aussteller es sieht.",
        "La valeur de {0} est reprise comme {1} dans la nouvelle attestation, sans que l’émetteur la voie.",
    ];
    CARRIED_SEEN: [
        "{0} is copied into the new credential as {1}.",
        "{0} wordt als {1} in het nieuwe bewijsstuk overgenomen.",
        "{0} wird als {1} in den neuen Nachweis übernommen.",
        "La valeur de {0} est reprise comme {1} dans la nouvelle attestation.",
    ];
    SELF_CLAIMED: [
        "You choose {0} yourself, unseen by the issuer.",
        "U kiest {0} zelf, zonder dat de uitgever het ziet.",
        "Sie wählen {0} selbst, ohne dass der Aussteller es sieht.",
        "Vous choisissez vous-même {0}, sans que l’émetteur le voie.",
    ];
    JOINTLY_RANDOM: [
        "{0} gets a random value that neither side chooses and only you learn.",
        "{0} krijgt een willekeurige waarde die niemand kiest en die alleen u te weten komt.",
        "{0} erhält einen Zufallswert, den keine Seite wählt und den nur Sie erfahren.",
        "{0} reçoit une valeur aléatoire que personne ne choisit et que l’émetteur ignore.",
    ];

    // What is missing.
    NO_CREDENTIAL: [
        "You need {0}, issued by {1}.",
        "U hebt {0} nodig, uitgegeven door {1}.",
        "Sie benötigen {0}, ausgestellt von {1}.",
        "Il vous faut {0} (émetteur\u{a0}: {1}).",
    ];
    OTHER_ISSUER: [
        "You have {0}, but it must be issued by {1}.",
        "U hebt {0}, maar de uitgever moet {1} zijn.",
        "Sie besitzen {0}, aber der Aussteller muss {1} sein.",
        "Vous détenez {0}, mais l’émetteur doit être {1}.",
    ];
    REVOKED: [
        "{0} has been revoked.",
        "{0} is ingetrokken.",
        "{0} wurde widerrufen.",
        "{0} a fait l’objet d’une révocation.",
    ];
    CANNOT_PROVE: [
        "You cannot prove that {0}.",
        "U kunt niet bewijzen dat {0}.",
        "Sie können nicht beweisen, dass {0}.",
        "Vous ne pouvez pas prouver que {0}.",
    ];
    NO_PSEUDONYM: [
        "You need a pseudonym that you used before for {0}, with the right key.",
        "U hebt een pseudoniem nodig dat u eerder voor {0} gebruikte, met de juiste sleutel.",
        "Sie benötigen ein Pseudonym, das Sie schon für {0} verwendet haben, mit dem passenden Schlüssel.",
        "Il vous faut un pseudonyme déjà utilisé pour {0}, avec la bonne clé.",
    ];
    UNUSABLE: [
        "The request cannot be met as it is written: {0}.",
        "Aan het verzoek kan zo niet worden voldaan: {0}.",
        "Die Anfrage lässt sich so nicht erfüllen: {0}.",
        "La demande ne peut être satisfaite telle quelle\u{a0}: {0}.",
    ];
    GAVE_UP: [
        "There are too many combinations of your credentials to try them all.",
        "Er zijn te veel combinaties van uw bewijsstukken om ze allemaal te proberen.",
        "Es gibt zu viele Kombinationen Ihrer Nachweise, um alle zu prüfen.",
        "Vos attestations offrent trop de combinaisons pour les essayer toutes.",
    ];
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_translation_uses_the_same_arguments() {
        let used = |text: &str| ["{0}", "{1}", "{2}", "{"].map(|it| text.matches(it).count());
        for Phrase(texts) in ALL {
            assert!(texts.iter().all(|text| used(text) == used(texts[0])), "{}", texts[0]);
        }
    }

    #[test]
    fn arguments_stay_text_and_unknown_languages_get_english() {
        assert_eq!(Language::of("NL-be").say(AND, &["{1}", "b"]), "{1} en b");
        assert_eq!(Language::of("sv").say(AND, &["a", "b"]), "a and b");
    }
}
