//! Examines the strings in a file's code for hosts, files of secrets and the paths of scripts.
//!
//! Each literal is examined alone, which is cheap. Working out what a whole expression can be costs more, so that is
//! done in two places only: around a literal that is clearly part of a URL or of a secret's path, and where the code
//! gives a host to connect to.

use oxc_ast::AstKind;
use oxc_ast::ast::{BinaryOperator, CallExpression, Expression, ObjectProperty, PropertyKey};
use oxc_semantic::NodeId;
use oxc_span::GetSpan;
use policy::path;

use super::constants::StringEvaluator;
use super::findings::Use;
use super::flow::Flow;
use super::hosts::{self, Role};
use super::tree::{name_of_callee, symbol_in};
use super::{EXTENSIONS, secrets};

const MAX_PATH_LENGTH: usize = 200;
/// A longer list is not taken for the segments of a path.
const MAX_SEGMENTS: usize = 16;
/// Diagnostics channels whose subscribers can see what every other module loads.
const MODULE_CHANNELS: [&str; 2] = ["module.require", "module.import"];
/// Methods whose first argument is the name of an event or an attribute.
const KEYED_METHODS: [&str; 8] =
    ["addEventListener", "addListener", "emit", "getAttribute", "off", "on", "once", "setAttribute"];

impl<'a> Flow<'_, 'a> {
    /// Examines a string literal, or one piece of a template.
    pub(super) fn read_string(&mut self, node: NodeId, text: &str, offset: u32) {
        let kind = self.tree.parent(node).1;
        let is_specifier = matches!(
            kind,
            AstKind::ImportDeclaration(_) | AstKind::ExportFromDeclaration(_) | AstKind::ExportAllDeclaration(_)
        ) || kind.as_call_expression().is_some_and(|call| call.callee.is_specific_id("require"));
        if hosts::may_be_in(text) {
            // A package such as `socket.io` is named like a host.
            let names_package = is_specifier && !text.contains(':');
            if !names_package && !is_only_compared(kind) {
                self.read_hosts(node, text, offset);
            }
            self.read_module_channel(text, offset);
        }
        self.read_secrets(text, offset);
        // A URL or path may be split up, as in `'https://' + host` or `path.join('.config', 'gh')`.
        let starts_sum = kind.as_binary_expression().is_some_and(|sum| sum.left.is_string_literal())
            && text.starts_with(['h', 'w', '.', '/', '~']);
        if text.len() < MAX_PATH_LENGTH
            && (starts_sum || hosts::ends_inside_host(text) || secrets::may_be_part_of_path(text))
        {
            self.read_around(node, true);
        }
        if !is_specifier && may_be_path(text) {
            self.findings.paths.insert(text.to_owned());
        }
    }

    /// Examines the value of a `host` or `hostname` option.
    pub(super) fn read_host_option(&mut self, property: &'a ObjectProperty<'a>) {
        if matches!(&property.key, PropertyKey::StaticIdentifier(key) if is_host_option(&key.name)) {
            self.read_destination(&property.value);
        }
    }

    /// Examines the arguments of a call such as `tls.connect(443, host)` or `dns.lookup(host)`.
    pub(super) fn read_connecting_call(&mut self, call: &'a CallExpression<'a>) {
        let hosts = match name_of_callee(&call.callee) {
            Some("connect" | "createConnection") => 0..2,
            Some("lookup" | "resolve4" | "resolve6" | "resolveAny" | "resolveCname" | "resolveMx" | "resolveTxt") => {
                0..1
            }
            // A UDP socket takes the host after the message and the port.
            Some("send") => 2..5,
            _ => return,
        };
        for argument in hosts.filter_map(|index| call.arguments.get(index)?.as_expression()) {
            self.read_destination(argument);
        }
    }

    /// Records each host that `value` can be.
    pub(super) fn read_destination(&mut self, value: &'a Expression<'a>) {
        for text in StringEvaluator::with_gaps(self.tree).texts(value) {
            for host in hosts::in_text(&text.start, || Role::Destination) {
                self.note(Use::Host(host), value.span().start);
            }
        }
    }

    fn read_hosts(&mut self, node: NodeId, text: &str, offset: u32) {
        let hosts = hosts::in_literal(text, || self.role_of(node, text));
        let is_set_aside = || text.contains("://") && (self.is_link_in_message(node) || self.is_unused_base(node));
        if !hosts.is_empty() && !is_set_aside() {
            for host in hosts {
                self.note(Use::Host(host), offset);
            }
        }
        if let Some(domain) = hosts::after_computed_label(text) {
            self.read_domain(node, domain, offset);
        }
    }

    fn role_of(&self, node: NodeId, text: &str) -> Role {
        let span = self.tree.kind(node).span();
        let is_key = match self.tree.parent(node).1 {
            AstKind::ObjectProperty(property) => property.key.span() == span,
            AstKind::PropertyDefinition(property) => property.key.span() == span,
            AstKind::BindingProperty(_) | AstKind::ComputedMemberExpression(_) | AstKind::MethodDefinition(_) => true,
            AstKind::CallExpression(call) => {
                call.arguments.first().is_some_and(|first| first.span() == span)
                    && name_of_callee(&call.callee).is_some_and(|name| KEYED_METHODS.contains(&name))
            }
            _ => false,
        };
        if is_key {
            return Role::Key;
        }
        // In `hosts = ['a', 'b']` and `host = given || 'a'`, the name applies to each of the strings.
        let holders = self.tree.0.nodes().ancestor_ids(node).take(4).take_while(|id| {
            matches!(
                self.tree.kind(*id),
                AstKind::ArrayExpression(_) | AstKind::ConditionalExpression(_) | AstKind::LogicalExpression(_)
            )
        });
        self.tree.stored_name(holders.last().unwrap_or(node)).map_or(Role::Value, |name| Role::when_stored(&name, text))
    }

    /// Examines the whole concatenation, template or joined path that `part` is in. If that is stored in a variable, and
    /// `follows_variable` is true, it does the same wherever the variable is read.
    fn read_around(&mut self, part: NodeId, follows_variable: bool) {
        let mut whole = part;
        while joins_strings(self.tree.parent(whole).1) {
            whole = self.tree.parent(whole).0;
            if !self.examined.insert(whole) {
                return;
            }
        }
        if whole != part {
            let offset = self.tree.kind(part).span().start;
            for text in StringEvaluator::with_gaps(self.tree).joined(self.tree.kind(whole)) {
                self.read_secrets(&text.start, offset);
                if text.start.contains("//") {
                    for host in hosts::in_text(&text.start, || Role::Value) {
                        self.note(Use::Host(host), offset);
                    }
                }
            }
        }
        let declarator = self.tree.parent(whole).1.as_variable_declarator().filter(|_| follows_variable);
        if let Some(symbol) = declarator.and_then(|declarator| symbol_in(&declarator.id)) {
            self.tree.reads_of(symbol).into_iter().for_each(|read| self.read_around(read, false));
        }
    }

    /// Records `*.domain` if the string at `node` completes a host whose first label is computed, as in `id +
    /// '.example.net'`.
    fn read_domain(&mut self, node: NodeId, domain: &str, offset: u32) {
        let Some(whole) = self.concatenation_around(node) else { return };
        let before = &self.tree.0.source_text()[self.tree.kind(whole).span().start as usize..offset as usize];
        let role = || if before.contains("://") { Role::Destination } else { self.role_of(whole, domain) };
        let is_in_path = before.split_once("://").is_some_and(|(_, rest)| rest.contains('/'));
        if !before.is_empty() && !is_in_path && !self.continues_a_sentence(node) {
            for host in hosts::in_text(domain, role) {
                self.note(Use::Host(format!("*.{}", host.trim_start_matches("*."))), offset);
            }
        }
    }

    /// True if the string at `node` continues a sentence, or is stored in a variable that is used only in that way.
    fn is_link_in_message(&self, node: NodeId) -> bool {
        let is_appended_to = |read: &NodeId| match self.tree.parent(*read) {
            (statement, AstKind::AssignmentExpression(assignment)) => {
                assignment.left.span() == self.tree.kind(*read).span()
                    && matches!(self.tree.parent(statement).1, AstKind::ExpressionStatement(_))
            }
            _ => false,
        };
        let mut uses = self.uses_of(node);
        uses.retain(|read| !is_appended_to(read));
        !uses.is_empty() && uses.into_iter().all(|read| self.continues_a_sentence(read))
    }

    /// The reads of the variable that the value at `node` initializes, if the file keeps that variable to itself.
    /// Otherwise the node itself.
    fn uses_of(&self, node: NodeId) -> Vec<NodeId> {
        match self.tree.parent(node) {
            (declarator, AstKind::VariableDeclarator(declared)) if self.tree.exported_name(declarator).is_none() => {
                symbol_in(&declared.id).map_or(vec![node], |symbol| self.tree.reads_of(symbol))
            }
            _ => vec![node],
        }
    }

    /// True if at least three words precede the string at `node` in a concatenation or template. A URL in that position
    /// is usually a link at the end of a message.
    fn continues_a_sentence(&self, node: NodeId) -> bool {
        let (start, text) = (self.tree.kind(node).span().start, self.tree.0.source_text());
        let whole = self.concatenation_around(node).map(|whole| self.tree.kind(whole).span());
        let before = whole.map_or("", |whole| &text[whole.start as usize..start as usize]);
        let is_word = |word: &&str| !word.is_empty() && word.bytes().all(|byte| byte.is_ascii_alphabetic());
        !hosts::has_download_command(before) && before.split(' ').filter(is_word).nth(2).is_some()
    }

    /// True if the string at `node` is the base in `new URL(path, base)`, and the code reads only the path or the query
    /// of the result. Servers parse a request's URL in this way.
    fn is_unused_base(&self, node: NodeId) -> bool {
        let (url, AstKind::NewExpression(call)) = self.tree.parent(node) else { return false };
        let is_base = call.arguments.get(1).is_some_and(|base| base.span() == self.tree.kind(node).span());
        let is_builtin_url = matches!(&call.callee, Expression::Identifier(name) if name.name == "URL" && self.tree.symbol_of(name).is_none());
        let leaves_out_host = |read: &NodeId| {
            let member = self.tree.parent(*read).1.as_static_member_expression();
            member.is_some_and(|member| matches!(member.property.name.as_str(), "pathname" | "search" | "searchParams"))
        };
        is_base && is_builtin_url && self.uses_of(url).iter().all(leaves_out_host)
    }

    fn concatenation_around(&self, node: NodeId) -> Option<NodeId> {
        let is_part =
            |id: &NodeId| matches!(self.tree.kind(*id), AstKind::BinaryExpression(_) | AstKind::TemplateLiteral(_));
        self.tree.0.nodes().ancestor_ids(node).take(8).take_while(is_part).last()
    }

    fn read_secrets(&mut self, text: &str, offset: u32) {
        for name in secrets::in_text(text) {
            self.note(Use::Secrets(name), offset);
        }
    }

    fn read_module_channel(&mut self, text: &str, offset: u32) {
        let channel = text.trim_start_matches("tracing:");
        if channel.starts_with("module.")
            && channel.split(':').next().is_some_and(|channel| MODULE_CHANNELS.contains(&channel))
            && self.tree.0.source_text().contains("diagnostics_channel")
        {
            self.note(Use::ModuleSystem("the diagnostics channel of the loaders".to_owned()), offset);
        }
    }
}

pub(super) fn is_host_option(name: &str) -> bool {
    matches!(name, "host" | "hostname")
}

/// True if a string with this parent goes nowhere, because it is only compared with another value or is a type.
fn is_only_compared(parent: AstKind) -> bool {
    match parent {
        AstKind::SwitchCase(_) | AstKind::TSLiteralType(_) => true,
        AstKind::BinaryExpression(test) => test.operator.is_equality() || test.operator == BinaryOperator::In,
        _ => false,
    }
}

/// True for the expressions that [`StringEvaluator::joined`] evaluates.
fn joins_strings(kind: AstKind) -> bool {
    match kind {
        AstKind::TemplateLiteral(_) => true,
        AstKind::BinaryExpression(sum) => sum.operator == BinaryOperator::Addition,
        AstKind::CallExpression(call) => matches!(name_of_callee(&call.callee), Some("join" | "resolve")),
        AstKind::ArrayExpression(list) => list.elements.len() <= MAX_SEGMENTS,
        _ => false,
    }
}

/// True for a string that may be the relative path of a script.
pub(super) fn may_be_path(text: &str) -> bool {
    text.len() < MAX_PATH_LENGTH
        && (EXTENSIONS.contains(&path::extension(text)) || (text.contains('/') && !text.starts_with('/')))
        && text.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"@/._-$".contains(&byte))
}
