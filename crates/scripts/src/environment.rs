//! Decides which of the user's environment variables an install script gets. Any variable may hold a credential, so only
//! listed ones are passed on.

use policy_powers::InstallGrant;

/// The locale, the settings of a build, and what tells a script that it runs in CI. A final star stands for any text.
const PASSED_ON: &str = "
    LANG LANGUAGE LC_ALL LC_COLLATE LC_CTYPE LC_MESSAGES LC_MONETARY LC_NUMERIC LC_TIME
    TZ USER LOGNAME CI NODE_ENV NO_COLOR SOURCE_DATE_EPOCH
    AR AS CC CXX CPP LD LINK MAKE NM RANLIB STRIP JOBS MAKEFLAGS GYP_DEFINES GYP_MSVS_VERSION
    AR_host AR_target CC_host CC_target CXX_host CXX_target LINK_host LINK_target
    CFLAGS CXXFLAGS CPPFLAGS LDFLAGS CPATH C_INCLUDE_PATH CPLUS_INCLUDE_PATH LIBRARY_PATH LD_LIBRARY_PATH PKG_CONFIG_PATH
    PYTHON NODE_GYP_FORCE_PYTHON SDKROOT DEVELOPER_DIR MACOSX_DEPLOYMENT_TARGET NIX_CFLAGS_COMPILE NIX_LDFLAGS
    npm_config_arch npm_config_build_from_source npm_config_debug npm_config_dist_url npm_config_disturl npm_config_jobs
    npm_config_libc npm_config_loglevel npm_config_msvs_version npm_config_nodedir npm_config_platform npm_config_python
    npm_config_runtime npm_config_target npm_config_target_arch npm_config_target_libc npm_config_target_platform
    ADBLOCK DISABLE_OPENCOLLECTIVE DO_NOT_TRACK SCARF_ANALYTICS";

/// What programs need in order to start on Windows, and to find Visual Studio.
const PASSED_ON_IN_WINDOWS: &str = "
    ALLUSERSPROFILE APPDATA CommonProgram* ComSpec HOMEDRIVE HOMEPATH INCLUDE LIB LIBPATH LOCALAPPDATA
    NUMBER_OF_PROCESSORS OS PATHEXT PROCESSOR_* ProgramData ProgramFiles* ProgramW6432 PSModulePath SystemDrive SystemRoot
    USERNAME USERPROFILE VCINSTALLDIR VSCMD_VER VSINSTALLDIR WindowsSDKVersion windir";

/// What a script needs in order to use the network. The script also may read the files that these name.
pub(crate) const CERTIFICATE_VARIABLES: [&str; 4] =
    ["NODE_EXTRA_CA_CERTS", "SSL_CERT_FILE", "SSL_CERT_DIR", "npm_config_cafile"];
const PROXY_VARIABLES: &str = "
    HTTP_PROXY HTTPS_PROXY NO_PROXY http_proxy https_proxy no_proxy NODE_USE_ENV_PROXY
    npm_config_proxy npm_config_https_proxy npm_config_noproxy npm_config_registry";

/// The variables of this process that a script with this grant gets.
pub(crate) fn inherited(grant: &InstallGrant) -> Vec<(String, String)> {
    let text = std::env::vars_os().filter_map(|(name, value)| name.into_string().ok().zip(value.into_string().ok()));
    text.filter(|(name, value)| is_passed_on(name, value, grant)).collect()
}

fn is_passed_on(name: &str, value: &str, grant: &InstallGrant) -> bool {
    let is_listed = is_in(PASSED_ON, name)
        || (cfg!(windows) && is_in(PASSED_ON_IN_WINDOWS, name))
        || (grant.network && (is_in(PROXY_VARIABLES, name) || CERTIFICATE_VARIABLES.contains(&name)));
    grant.has_variable(name) || (is_listed && !has_credential(name, value))
}

fn is_in(list: &str, name: &str) -> bool {
    // npm reads its settings in either case, and Windows ignores the case of every variable.
    let ignores_case = cfg!(windows) || name.starts_with("NPM_CONFIG_");
    let is_same = |one: &str, other: &str| if ignores_case { one.eq_ignore_ascii_case(other) } else { one == other };
    list.split_whitespace().any(|pattern| match pattern.strip_suffix('*') {
        Some(start) => name.get(..start.len()).is_some_and(|own| is_same(own, start)),
        None => is_same(name, pattern),
    })
}

/// True if the value is an address with a user or a password in it.
fn has_credential(name: &str, value: &str) -> bool {
    value.contains('@') && (value.contains("://") || name.to_ascii_lowercase().ends_with("proxy"))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_listed_variables_without_a_credential_are_passed_on() {
        let network = InstallGrant { network: true, ..InstallGrant::default() };
        let named = InstallGrant { env: ["TOOL_*".into(), "HTTPS_PROXY".into()].into(), ..InstallGrant::default() };
        let cases = [
            ("LC_ALL", "de_DE@euro", [true, true, true]),
            ("CC_host", "gcc", [true, true, true]),
            ("CC_TEST_REPORTER_ID", "made-up", [false, false, false]),
            ("NPM_CONFIG_JOBS", "4", [true, true, true]),
            ("NPM_TOKEN", "made-up", [false, false, false]),
            ("npm_config__auth", "made-up", [false, false, false]),
            ("NODE_OPTIONS", "--require=x", [false, false, false]),
            ("npm_config_disturl", "https://user:made-up@example.test", [false, false, false]),
            ("HTTPS_PROXY", "http://127.0.0.1:3128", [false, true, true]),
            ("HTTPS_PROXY", "user:made-up@127.0.0.1:3128", [false, false, true]),
            ("TOOL_MIRROR", "https://example.test", [false, false, true]),
        ];
        for (name, value, expected) in cases {
            let verdicts = [&InstallGrant::default(), &network, &named].map(|grant| is_passed_on(name, value, grant));
            assert_eq!(verdicts, expected, "{name}={value}");
        }
    }
}
