'use strict';
const { execFileSync } = require('node:child_process');

const AUTHOR = ['-c', 'user.name=test', '-c', 'user.email=test@example.com'];

const git = (project, ...args) =>
  execFileSync('git', [...AUTHOR, ...args], { cwd: project.root, encoding: 'utf8', stdio: 'pipe' });

function commit(project) {
  git(project, 'add', '-A');
  git(project, 'commit', '-qm', 'Change');
}

module.exports = { commit, git };
