//! Another manager's registries and credentials, as variables for npm. npm gives a credential to its own registry alone.

use std::collections::BTreeMap;

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use percent_encoding::percent_decode_str;
use policy_resolve::path;
use url::Url;

#[derive(Default)]
pub struct NpmSettings {
    /// By the name that an `.npmrc` would have.
    values: BTreeMap<String, String>,
    /// The URLs of the registries that a lockfile knows by a name.
    pub(crate) named: BTreeMap<String, String>,
}

impl NpmSettings {
    /// A login in the URL becomes a credential, since npm would not send it for a tarball.
    pub(crate) fn set_registry(&mut self, scope: Option<&str>, url: &str) {
        let mut url = with_variables(url);
        if let Some(mut parsed) = Url::parse(&url).ok().filter(|parsed| parsed.password().is_some()) {
            let login = percent_decode_str(&format!("{}:{}", parsed.username(), parsed.password().unwrap_or_default()))
                .decode_utf8_lossy()
                .into_owned();
            let _ = (parsed.set_username(""), parsed.set_password(None));
            url = parsed.into();
            self.set_credentials(Some(&url), None, Some(login));
        }
        self.values.insert(scope.map_or_else(|| "registry".to_owned(), |scope| format!("{scope}:registry")), url);
    }

    /// The same as [`Self::set_credentials`], unless the registry has some.
    pub(crate) fn add_credentials(&mut self, registry: &str, token: Option<String>, login: Option<String>) {
        let earlier = std::mem::take(&mut self.values);
        self.set_credentials(Some(registry), token, login);
        self.values.extend(earlier);
    }

    /// `login` is `user:password`, plain or in base64. Without a registry it is unknown whose they are, so they are dropped.
    pub(crate) fn set_credentials(&mut self, registry: Option<&str>, token: Option<String>, login: Option<String>) {
        let Some((_, place)) = registry.and_then(|url| url.split_once("//")) else { return };
        let login = login.map(|login| if login.contains(':') { STANDARD.encode(login) } else { login });
        for (name, value) in [("_authToken", token), ("_auth", login)] {
            let given = value.filter(|value| !value.is_empty());
            self.values.extend(given.map(|value| (format!("//{}/:{name}", place.trim_end_matches('/')), value)));
        }
    }

    /// `text` is in the form of an `.npmrc`.
    pub(crate) fn add_credentials_in(&mut self, text: &str) {
        let pairs = text
            .lines()
            .filter_map(|line| line.split_once('='))
            .map(|(name, value)| (name.trim(), value.trim().trim_matches('"')));
        let wanted = pairs.filter(|(name, _)| name.starts_with("//") || name.ends_with("registry"));
        for (name, value) in wanted {
            // pnpm can tie a credential to a scope as well.
            let for_registry =
                name.split_once("/:@").and_then(|(place, rest)| Some(format!("{place}/:{}", rest.split_once(':')?.1)));
            self.values.insert(for_registry.unwrap_or_else(|| name.to_owned()), with_variables(value));
        }
    }

    /// In a variable's name, npm would change the underscores and the capitals of a scope.
    pub(crate) fn flags(&self) -> impl Iterator<Item = String> {
        let odd = self.values.iter().filter(|(name, _)| {
            name.starts_with('@') && name.contains(|each: char| each == '_' || each.is_uppercase())
        });
        odd.map(|(name, url)| format!("--{name}={url}"))
    }

    pub(crate) fn variables(&self) -> impl Iterator<Item = (String, &String)> {
        let usable = self.values.iter().filter(|(name, value)| !name.contains(['=', '\0']) && !value.contains('\0'));
        usable.map(|(name, value)| (format!("npm_config_{name}"), value))
    }
}

pub(crate) fn home_folder() -> String {
    std::env::home_dir().map(|home| path::from_native(&home.to_string_lossy()).into_owned()).unwrap_or_default()
}

/// Fills in `$NAME` where it is the whole text, and `${NAME}` or `${NAME:-fallback}` anywhere.
pub(crate) fn with_variables(mut text: &str) -> String {
    if let Some(value) = text.strip_prefix('$').and_then(|name| std::env::var(name).ok()) {
        return value;
    }
    let mut filled = String::new();
    while let Some((before, (inner, after))) =
        text.split_once("${").and_then(|(before, rest)| Some((before, rest.split_once('}')?)))
    {
        let (name, fallback) = inner.split_once('-').unwrap_or((inner, ""));
        let value = std::env::var(name.trim_end_matches([':', '?'])).ok().filter(|value| !value.is_empty());
        filled.extend([before, value.as_deref().unwrap_or(fallback)]);
        text = after;
    }
    filled + text
}
