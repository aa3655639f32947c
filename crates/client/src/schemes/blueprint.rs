//! Making a new scheme with one issuer.

use std::path::{Path, PathBuf};

use rescind_irma::id::IssuerId;
use rescind_irma::idemix::IssuerKey;
use rescind_irma::scheme::{SchemeKey, key_xml};

use super::{Error, Flaw, sign};
use crate::files::{self, Access, FileError};

/// The plan of a scheme. By default it is a demo scheme, whose names start with "Demo", and its
/// private keys are kept inside it.
///
/// ```no_run
/// # use rescind_client::schemes::{Blueprint, CredentialBlueprint};
/// # fn make(key: &rescind_irma::idemix::IssuerKey) -> Result<(), Box<dyn std::error::Error>> {
/// let card = CredentialBlueprint::new("card", "library card")
///     .attribute("member", "Member number")
///     .revocation_server("http://127.0.0.1:8088/irma");
/// Blueprint::new("town.library".parse()?, "library")
///     .credential(card)
///     .write("schemes".as_ref(), key, 1_800_000_000)?;
/// # Ok(())
/// # }
/// ```
#[derive(Debug, Clone)]
#[must_use]
pub struct Blueprint {
    issuer: IssuerId,
    name: String,
    demo: bool,
    url: Option<String>,
    keys_path: Option<PathBuf>,
    timestamp_server: Option<String>,
    /// The server's URL and public key.
    keyshare: Option<(String, String)>,
    credentials: Vec<CredentialBlueprint>,
}

impl Blueprint {
    /// A scheme with this issuer, which people see as "Demo `name`".
    pub fn new(issuer: IssuerId, name: &str) -> Self {
        Self {
            issuer,
            name: name.into(),
            demo: true,
            url: None,
            keys_path: None,
            timestamp_server: None,
            keyshare: None,
            credentials: Vec::new(),
        }
    }

    /// Sets whether it is a demo scheme. Any other needs https for its revocation servers.
    pub fn demo(self, demo: bool) -> Self {
        Self { demo, ..self }
    }

    /// Names where the scheme is published.
    pub fn url(self, url: &str) -> Self {
        Self { url: Some(url.into()), ..self }
    }

    /// Keeps the private keys in `folder`, as `scheme.issuer.N.xml` and `scheme.sk.pem`.
    pub fn keys_in(self, folder: &Path) -> Self {
        Self { keys_path: Some(folder.into()), ..self }
    }

    /// Names the server that dates signatures.
    pub fn timestamp_server(mut self, url: &str) -> Self {
        self.timestamp_server = Some(url.into());
        self
    }

    /// Names the keyshare server, whose RSA public key becomes `kss-0.pem`. This adds the type
    /// `account` to the issuer, and the keyshare attribute is its `username`.
    pub fn keyshare_server(mut self, url: &str, public_key_pem: &str) -> Self {
        if self.keyshare.replace((url.into(), public_key_pem.into())).is_some() {
            return self;
        }
        let account = CredentialBlueprint::new("account", "account").singleton();
        self.credential(account.attribute("username", "User name"))
    }

    /// Adds a credential type.
    pub fn credential(mut self, credential: CredentialBlueprint) -> Self {
        self.credentials.push(credential);
        self
    }

    /// Writes and signs the scheme in a new folder of `schemes_path`, and returns that folder.
    pub fn write(&self, schemes_path: &Path, key: &IssuerKey, now: i64) -> Result<PathBuf, Error> {
        let folder = schemes_path.join(self.issuer.scheme().as_str());
        if folder.exists() {
            return Err(FileError::Exists(folder).into());
        }
        let scheme_key = SchemeKey::generate(&mut rand::rng());
        let (issuer, counter) = (self.issuer.name(), key.public().counter());
        let mut public = vec![
            (folder.clone(), "description.xml".to_owned(), self.scheme_xml()),
            (folder.join(issuer), "description.xml".to_owned(), self.issuer_xml()),
            (
                folder.join(issuer).join("PublicKeys"),
                format!("{counter}.xml"),
                key_xml::write_public(key.public()),
            ),
        ];
        if let Some((_, pem)) = &self.keyshare {
            public.push((folder.clone(), "kss-0.pem".to_owned(), pem.clone()));
        }
        for credential in &self.credentials {
            format!("{}.{}", self.issuer, credential.id)
                .parse::<rescind_irma::id::CredentialTypeId>()
                .map_err(|error| Flaw::new(&folder, error))?;
            let place = folder.join(issuer).join("Issues").join(&credential.id);
            public.push((place, "description.xml".to_owned(), credential.xml(self)));
        }

        for (place, name, text) in &public {
            put(place, name, text, Access::Public)?;
        }
        let (issuer_xml, scheme_pem) = (key_xml::write_private(key), scheme_key.to_pem());
        if let Some(keys) = &self.keys_path {
            put(keys, &format!("{}.{counter}.xml", self.issuer), &issuer_xml, Access::Private)?;
            put(keys, &format!("{}.sk.pem", self.issuer.scheme()), &scheme_pem, Access::Private)?;
        } else {
            let private = folder.join(issuer).join("PrivateKeys");
            put(&private, &format!("{counter}.xml"), &issuer_xml, Access::Private)?;
            put(&folder, "sk.pem", &scheme_pem, Access::Private)?;
        }
        sign(&folder, &scheme_key, now)?;
        Ok(folder)
    }

    fn title(&self, name: &str) -> String {
        if self.demo { format!("Demo {name}") } else { name.into() }
    }

    fn scheme_xml(&self) -> String {
        let id = self.issuer.scheme();
        let url = self.url.clone().unwrap_or_else(|| format!("https://{id}.invalid/{id}"));
        let about = if self.demo { "Credentials that prove nothing" } else { &self.name };
        let mut lines = vec![
            element("Id", id.as_str()),
            element("Url", &url),
            element("Demo", &self.demo.to_string()),
            translated("Name", &self.title(id.as_str())),
            translated("Description", about),
            format!(
                "<Languages>{}</Languages>",
                LANGUAGES.map(|l| element("Language", l)).concat()
            ),
        ];
        lines.extend(self.timestamp_server.iter().map(|url| element("TimestampServer", url)));
        if let Some((url, _)) = &self.keyshare {
            lines.push(element("KeyshareServer", url));
            lines.push(element("KeyshareAttribute", &format!("{}.account.username", self.issuer)));
        }
        document("SchemeManager", 7, &lines)
    }

    fn issuer_xml(&self) -> String {
        let lines = [
            element("SchemeManager", self.issuer.scheme().as_str()),
            element("ID", self.issuer.name()),
            translated("Name", &self.title(&self.name)),
        ];
        document("Issuer", 4, &lines)
    }
}

/// The plan of one credential type in a [`Blueprint`].
#[derive(Debug, Clone)]
#[must_use]
pub struct CredentialBlueprint {
    id: String,
    name: String,
    singleton: bool,
    attributes: Vec<String>,
    revocation_servers: Vec<String>,
}

impl CredentialBlueprint {
    /// A type whose identifier ends in `id`, which people see as "Demo `name`".
    pub fn new(id: &str, name: &str) -> Self {
        Self {
            id: id.into(),
            name: name.into(),
            singleton: false,
            attributes: Vec::new(),
            revocation_servers: Vec::new(),
        }
    }

    /// Lets a wallet keep only one credential of this type.
    pub fn singleton(mut self) -> Self {
        self.singleton = true;
        self
    }

    /// Adds an attribute that the issuer must fill in.
    pub fn attribute(self, id: &str, name: &str) -> Self {
        self.with_attribute(id, name, "")
    }

    /// Adds an attribute that the issuer may leave out.
    pub fn optional_attribute(self, id: &str, name: &str) -> Self {
        self.with_attribute(id, name, r#" optional="true""#)
    }

    /// Adds an attribute with a random value that the issuer does not learn.
    pub fn random_blind_attribute(self, id: &str, name: &str) -> Self {
        self.with_attribute(id, name, r#" randomblind="true""#)
    }

    /// Adds a revocation server. The first also adds the revocation attribute, at this place.
    pub fn revocation_server(mut self, url: &str) -> Self {
        if self.revocation_servers.is_empty() {
            self.attributes.push(r#"<Attribute revocation="true"/>"#.into());
        }
        self.revocation_servers.push(element("RevocationServer", url));
        self
    }

    fn with_attribute(mut self, id: &str, name: &str, flags: &str) -> Self {
        let texts = translated("Name", name) + &translated("Description", name);
        self.attributes
            .push(format!(r#"<Attribute id="{}"{flags}>{texts}</Attribute>"#, escape(id)));
        self
    }

    fn xml(&self, scheme: &Blueprint) -> String {
        let (issuer, name) = (&scheme.issuer, scheme.title(&self.name));
        let mut lines = vec![
            element("SchemeManager", issuer.scheme().as_str()),
            element("IssuerID", issuer.name()),
            element("CredentialID", &self.id),
            translated("Name", &name),
            translated("Description", &name),
            element("ShouldBeSingleton", &self.singleton.to_string()),
        ];
        let lists =
            [("RevocationServers", &self.revocation_servers), ("Attributes", &self.attributes)];
        for (name, items) in lists.into_iter().filter(|(_, items)| !items.is_empty()) {
            lines.push(format!("<{name}>\n    {}\n  </{name}>", items.join("\n    ")));
        }
        document("IssueSpecification", 4, &lines)
    }
}

/// The languages that IRMA apps look for. Both get the same text.
const LANGUAGES: [&str; 2] = ["en", "nl"];

fn put(folder: &Path, name: &str, text: &str, access: Access) -> Result<(), FileError> {
    files::create_folder(folder, access)?;
    files::create(&folder.join(name), text.as_bytes(), access)
}

fn document(root: &str, version: u32, lines: &[String]) -> String {
    format!("<{root} version=\"{version}\">\n  {}\n</{root}>\n", lines.join("\n  "))
}

fn translated(name: &str, text: &str) -> String {
    format!("<{name}>{}</{name}>", LANGUAGES.map(|language| element(language, text)).concat())
}

fn element(name: &str, text: &str) -> String {
    format!("<{name}>{}</{name}>", escape(text))
}

fn escape(text: &str) -> String {
    text.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;").replace('"', "&quot;")
}
