//! The completion scripts, of which bash's is run.

use std::process::Command;

use crate::support::{rescind, run};

#[test]
fn bash_completes_commands_flags_and_values() {
    let script = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&script, run(rescind().args(["completions", "bash"])).success().stdout).unwrap();
    let complete = r#"source "$0"; read -ra spec < <(complete -p rescind)
        COMP_WORDS=("$@"); COMP_CWORD=$(($# - 1))
        "${spec[-2]}" rescind "${COMP_WORDS[-1]}" "${COMP_WORDS[-2]}"; echo "${COMPREPLY[*]}""#;
    for (typed, offered) in [
        ("rescind compl", "completions"),
        ("rescind completions z", "zsh"),
        ("rescind serve --c", "--config --check"),
        ("rescind status-list re", "read"),
        ("rescind eudi serve --pid-batch", "--pid-batch-size"),
    ] {
        let mut bash = Command::new("bash");
        bash.args(["-c", complete]).arg(script.path()).args(typed.split(' '));
        assert_eq!(run(&mut bash).success().stdout.trim(), offered, "{typed}");
    }
}

#[test]
fn every_shell_gets_a_script_and_any_other_is_refused() {
    for shell in ["elvish", "fish", "powershell", "zsh"] {
        let script = run(rescind().args(["completions", shell])).success().stdout;
        assert!(script.contains("pid-batch-size"), "{shell}");
    }
    run(rescind().args(["completions", "cmd"])).failure(2, &["bash"]);
}
