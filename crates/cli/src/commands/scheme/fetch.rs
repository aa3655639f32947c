//! `rescind scheme download` and `rescind scheme update`.

use std::path::{Path, PathBuf};

use indicatif::{ProgressBar, ProgressStyle};
use rescind_client::files::{self, Access};
use rescind_client::http::Http;
use rescind_client::schemes::{self, Fetched, Source};
use serde_json::json;

use crate::commands::block_on;
use crate::commands::request::default_schemes_path;
use crate::failure::{Failure, Outcome};
use crate::output::{self, safe};

#[derive(clap::Args)]
pub(crate) struct Download {
    /// A folder that exists [default: the server's], then the schemes [default: irma-demo and pbdf]
    #[arg(value_name = "[PATH] URL")]
    arguments: Vec<String>,
    /// Demand this key, instead of trusting the one that comes with the scheme
    #[arg(long, value_name = "FILE")]
    public_key: Option<PathBuf>,
    /// Download into the default folder of assets
    #[arg(long)]
    use_schemes_assets_path: bool,
    /// Print a JSON object for each scheme
    #[arg(long)]
    json: bool,
}

impl Download {
    pub(super) fn run(self) -> Outcome {
        let (path, urls) = match self.arguments.split_first() {
            Some((path, urls)) if !path.contains("://") => (PathBuf::from(path), urls),
            _ => (self.default_path()?, &self.arguments[..]),
        };
        if !path.is_dir() {
            return Err(Failure::usage(format_args!("{}: is not a folder", path.display())));
        }
        let sources = self.sources(urls)?;
        let (bar, http) = (progress_bar(), Http::new());
        let progress = |done, files| show(&bar, done, files);
        let fetched = block_on(schemes::download_all(&http, &sources, &path, &progress))?;
        bar.finish_and_clear();
        fetched?.iter().try_for_each(|scheme| print(scheme, self.json))
    }

    fn default_path(&self) -> Outcome<PathBuf> {
        let assets = schemes::default_assets_path().filter(|_| self.use_schemes_assets_path);
        let path = assets.map_or_else(default_schemes_path, Ok)?;
        files::create_folder(&path, Access::Public)?;
        Ok(path)
    }

    fn sources(&self, urls: &[String]) -> Outcome<Vec<Source>> {
        match (&self.public_key, urls) {
            (None, []) => Ok(Source::defaults()),
            (Some(_), []) => Err(Failure::usage("--public-key needs a URL")),
            (Some(file), _) => {
                let key = files::read_text(file, 64 << 10)?;
                Ok(urls.iter().map(|url| Source::pinned(url, &key)).collect())
            }
            (None, _) => {
                output::warning(
                    "without --public-key, a new scheme's key is trusted as it arrives",
                );
                Ok(urls.iter().map(|url| Source::trusted_on_first_use(url)).collect())
            }
        }
    }
}

#[derive(clap::Args)]
pub(crate) struct Update {
    /// Schemes, or folders of schemes [default: the server's]
    paths: Vec<PathBuf>,
    /// Print a JSON object for each scheme
    #[arg(long)]
    json: bool,
}

impl Update {
    /// A scheme that fails does not hold back the others.
    pub(super) fn run(mut self) -> Outcome {
        if self.paths.is_empty() {
            self.paths.push(default_schemes_path()?);
        }
        let folders: Vec<_> =
            self.paths.iter().map(|path| schemes_in(path)).collect::<Outcome<_>>()?;
        let mut outcome = Ok(());
        for folder in folders.concat() {
            let (bar, http) = (progress_bar(), Http::new());
            let progress = |done, files| show(&bar, done, files);
            let fetched = block_on(schemes::update(&http, &folder, &progress))?;
            bar.finish_and_clear();
            match fetched {
                Ok(scheme) => print(&scheme, self.json)?,
                Err(error) => {
                    let folder = safe(folder.display());
                    output::note(format_args!("error: {folder} is not updated: {}", safe(error)));
                    outcome = Err(Failure::already_reported());
                }
            }
        }
        outcome
    }
}

fn schemes_in(path: &Path) -> Outcome<Vec<PathBuf>> {
    let folders = schemes::installed(path)?;
    if folders.is_empty() { Err(schemes::Error::NoScheme(path.into()).into()) } else { Ok(folders) }
}

fn progress_bar() -> ProgressBar {
    let style = ProgressStyle::with_template("{bar:40} {pos}/{len} files");
    ProgressBar::new(0).with_style(style.expect("the template is valid"))
}

fn show(bar: &ProgressBar, done: usize, files: usize) {
    bar.set_length(files as u64);
    bar.set_position(done as u64);
}

fn print(fetched: &Fetched, json: bool) -> Outcome {
    let Fetched { scheme, folder, changed, timestamp, .. } = fetched;
    let folder = folder.display().to_string();
    if json {
        let report =
            json!({ "id": scheme, "path": folder, "changed": changed, "timestamp": timestamp });
        return output::json(&report);
    }
    let state = if *changed { "is now" } else { "was already" };
    output::line(format_args!("{scheme} in {} {state} at version {timestamp}", safe(folder)))
}
