use super::assert_snapshot;
use crate::arguments;

fn help_of(words: &[&str]) -> String {
    let words = words.iter().chain(&["--help"]).map(|word| (*word).to_owned()).collect();
    arguments::parse(words).err().expect("help is returned as an error").to_string()
}

#[test]
fn the_overview_lists_every_command() {
    let overview = help_of(&[]);
    for command in arguments::parser().get_subcommands() {
        assert!(overview.contains(&format!("\n  {} ", command.get_name())), "{} is in no group", command.get_name());
    }
    assert_snapshot("help", &overview);
}

#[test]
fn each_command_has_help_with_an_example() {
    for name in arguments::parser().get_subcommands().map(clap::Command::get_name) {
        let help = help_of(&[name]);
        assert!(help.contains(&format!("Examples:\n  policy-hook {name}")), "{name} has no example");
        assert_snapshot(&format!("help-{name}"), &help);
    }
}
