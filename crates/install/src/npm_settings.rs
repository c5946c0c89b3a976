//! The registries and credentials of another package manager, translated into settings for npm.
//!
//! npm downloads all tarballs, whichever manager installed the project. Each credential is stored under its registry's
//! URL, so npm sends it only to that registry.

use std::collections::BTreeMap;

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use percent_encoding::percent_decode_str;
use policy_resolve::path;
use url::Url;

#[derive(Default)]
pub struct NpmSettings {
    /// Each setting, by the name that it would have in an `.npmrc`.
    values: BTreeMap<String, String>,
    /// The URL of each registry that a pnpm lockfile refers to by name.
    pub(crate) named: BTreeMap<String, String>,
}

impl NpmSettings {
    /// Sets the registry for a scope, or the default registry. A user name and password in the URL are moved to a
    /// credential, because npm would not send them when it downloads a tarball.
    pub(crate) fn set_registry(&mut self, scope: Option<&str>, url: &str) {
        let mut url = expand_variables(url);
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

    /// Like [`Self::set_credentials`], but keeps any value that is already set.
    pub(crate) fn add_credentials(&mut self, registry: &str, token: Option<String>, login: Option<String>) {
        let earlier = std::mem::take(&mut self.values);
        self.set_credentials(Some(registry), token, login);
        self.values.extend(earlier);
    }

    /// `login` is `user:password`, either plain or in base64. Credentials without a registry are dropped, so that they
    /// cannot be sent to the wrong one.
    pub(crate) fn set_credentials(&mut self, registry: Option<&str>, token: Option<String>, login: Option<String>) {
        let Some((_, address)) = registry.and_then(|url| url.split_once("//")) else { return };
        let login = login.map(|login| if login.contains(':') { STANDARD.encode(login) } else { login });
        for (name, value) in [("_authToken", token), ("_auth", login)] {
            let given = value.filter(|value| !value.is_empty());
            self.values.extend(given.map(|value| (format!("//{}/:{name}", address.trim_end_matches('/')), value)));
        }
    }

    /// Adds the registries and credentials from the text of an `.npmrc`.
    pub(crate) fn add_credentials_in(&mut self, text: &str) {
        let pairs = text
            .lines()
            .filter_map(|line| line.split_once('='))
            .map(|(name, value)| (name.trim(), value.trim().trim_matches('"')));
        let wanted = pairs.filter(|(name, _)| name.starts_with("//") || name.ends_with("registry"));
        for (name, value) in wanted {
            // pnpm can limit a credential to a scope (`//host/:@scope:_authToken`). npm only knows the form without it.
            let for_registry = name
                .split_once("/:@")
                .and_then(|(address, rest)| Some(format!("{address}/:{}", rest.split_once(':')?.1)));
            self.values.insert(for_registry.unwrap_or_else(|| name.to_owned()), expand_variables(value));
        }
    }

    /// The settings that must be passed as flags. In an environment variable's name, npm would change the underscores
    /// and capital letters of a scope.
    pub(crate) fn flags(&self) -> impl Iterator<Item = String> {
        let unusual_scopes = self.values.iter().filter(|(name, _)| {
            name.starts_with('@') && name.contains(|each: char| each == '_' || each.is_uppercase())
        });
        unusual_scopes.map(|(name, url)| format!("--{name}={url}"))
    }

    /// The settings as `npm_config_*` environment variables.
    pub(crate) fn variables(&self) -> impl Iterator<Item = (String, &String)> {
        let usable = self.values.iter().filter(|(name, value)| !name.contains(['=', '\0']) && !value.contains('\0'));
        usable.map(|(name, value)| (format!("npm_config_{name}"), value))
    }
}

pub(crate) fn home_folder() -> String {
    std::env::home_dir().map(|home| path::from_native(&home.to_string_lossy()).into_owned()).unwrap_or_default()
}

/// Expands environment variables: `$NAME` if it is the whole text, and `${NAME}` or `${NAME:-fallback}` anywhere.
pub(crate) fn expand_variables(mut text: &str) -> String {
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
