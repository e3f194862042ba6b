// Each version manager's layout in the operator's home, with shims and links as that tool makes them. The programs
// themselves are scripts that print what they are. `make` builds it, `enter` is what a shell's profile would do, and `use` runs it.

const program = (path, body) =>
  `mkdir -p "$(dirname ${path})"; printf '#!/bin/sh\\n%s\\n' '${body}' >${path}; chmod +x ${path}`;
const file = (path, text) => `mkdir -p "$(dirname ${path})"; echo '${text}' >${path}`;
const link = (path, target) => `mkdir -p "$(dirname ${path})"; ln -s ${target} ${path}`;
const all = (...scripts) => scripts.join('\n');

const NPMRC = '//registry.test/:_authToken=real-registry-token';
const NVM = '~/.nvm/versions/node/v1';
const FNM = '~/.local/share/fnm/node-versions/v1/installation';
const UV = '~/.local/share/uv/python';

export const TOOLCHAINS = {
  nvm: {
    make: all(
      program(`${NVM}/bin/node`, 'echo nvm'),
      program(`${NVM}/lib/node_modules/tool/cli`, 'exec node'),
      link(`${NVM}/bin/tool`, '../lib/node_modules/tool/cli'),
      file(`${NVM}/etc/npmrc`, NPMRC),
      file('~/.npmrc', NPMRC),
    ),
    enter: `export NVM_DIR=~/.nvm PATH=${NVM}/bin:$PATH`,
    use: 'tool',
  },
  fnm: {
    make: all(program(`${FNM}/bin/node`, 'echo fnm'), file(`${FNM}/etc/npmrc`, NPMRC)),
    enter: 'export PATH=/run/user/op/fnm/bin:$PATH',
    use: 'node',
  },
  volta: {
    make: all(
      program('~/.volta/bin/volta-shim', 'touch $VOLTA_HOME/tmp/used; exec $VOLTA_HOME/tools/image/node/1/bin/node'),
      link('~/.volta/bin/node', '~/.volta/bin/volta-shim'),
      program('~/.volta/tools/image/node/1/bin/node', 'echo volta'),
      'mkdir ~/.volta/tmp',
    ),
    enter: 'export VOLTA_HOME=~/.volta PATH=~/.volta/bin:$PATH',
    use: 'node',
  },
  pyenv: {
    make: all(
      program('~/.pyenv/shims/python3', 'exec ~/.pyenv/libexec/pyenv python3'),
      program('~/.pyenv/libexec/pyenv', 'exec ~/.pyenv/versions/$(cat ~/.pyenv/version)/bin/$1'),
      program('~/.pyenv/versions/3.1/bin/python3', 'echo pyenv'),
      file('~/.pyenv/version', '3.1'),
      file('~/.pyenv/versions/3.1/pip.conf', 'index-url = https://me:real-registry-token@index.test'),
    ),
    enter: 'export PATH=~/.pyenv/shims:$PATH',
    use: 'python3',
  },
  uv: {
    make: all(
      program(`${UV}/cpython-3.1.2/bin/python3`, 'echo uv'),
      link(`${UV}/cpython-3.1`, `${UV}/cpython-3.1.2`),
      link('~/.local/bin/python3.1', `${UV}/cpython-3.1/bin/python3`),
      file('~/.local/share/uv/credentials/credentials.toml', 'real-registry-token'),
    ),
    enter: 'export PATH=~/.local/bin:$PATH',
    use: 'python3.1',
  },
  'virtual environment': {
    make: all(
      program('~/builds/python/bin/python3', 'cat ~/builds/python/lib/python3.1/os.py'),
      file('~/builds/python/lib/python3.1/os.py', 'virtual environment'),
      link('~/project/.venv/bin/python3', '~/builds/python/bin/python3'),
      link('~/project/.venv/bin/python', 'python3'),
    ),
    enter: 'export VIRTUAL_ENV=~/project/.venv PATH=~/project/.venv/bin:$PATH',
    use: 'python',
  },
  rustup: {
    make: all(
      program('~/.cargo/bin/rustup', 'exec ~/.rustup/toolchains/$(cat ~/.rustup/settings.toml)/bin/cargo'),
      link('~/.cargo/bin/cargo', 'rustup'),
      file('~/.rustup/settings.toml', 'stable'),
      program('~/.rustup/toolchains/stable/bin/cargo', 'mkdir -p ~/.cargo/registry && echo rustup'),
      file('~/.cargo/credentials.toml', 'real-registry-token'),
    ),
    enter: 'export PATH=~/.cargo/bin:$PATH',
    use: 'cargo',
  },
  Go: {
    make: all(
      program('~/go/bin/go1.1', 'exec ~/sdk/go1.1/bin/go'),
      program('~/sdk/go1.1/bin/go', 'mkdir -p ~/go/pkg/mod && exec /usr/local/go-test/bin/gofmt'),
      "printf '#!/bin/sh\\necho Go\\n' | sudo install -D /dev/stdin /usr/local/go-test/bin/gofmt",
    ),
    enter: 'export PATH=~/go/bin:/usr/local/go-test/bin:$PATH',
    use: 'go1.1',
  },
  SDKMAN: {
    make: all(
      program('~/.sdkman/candidates/java/1/bin/java', 'cat $JAVA_HOME/release'),
      file('~/.sdkman/candidates/java/1/release', 'SDKMAN'),
      link('~/.sdkman/candidates/java/current', '1'),
    ),
    enter: 'export JAVA_HOME=~/.sdkman/candidates/java/current; PATH=$JAVA_HOME/bin:$PATH',
    use: 'java',
  },
  mise: {
    make: all(
      program(
        '~/.local/bin/mise',
        'exec ~/.local/share/mise/installs/node/$(grep ^node ~/.config/mise/config.toml | tr -cd 0-9)/bin/node',
      ),
      link('~/.local/share/mise/shims/node', '~/.local/bin/mise'),
      program('~/.local/share/mise/installs/node/7/bin/node', 'echo mise'),
      file('~/.config/mise/config.toml', '[tools]\nnode = "7"\n[env]\nKEY = "real-registry-token"'),
    ),
    enter: 'export PATH=~/.local/share/mise/shims:~/.local/bin:$PATH',
    use: 'node',
  },
  asdf: {
    make: all(
      program('~/.asdf/shims/ruby', 'exec ~/.asdf/installs/$(tr " " / <~/.tool-versions)/bin/ruby'),
      program('~/.asdf/installs/ruby/3/bin/ruby', 'echo asdf'),
      file('~/.tool-versions', 'ruby 3'),
    ),
    enter: 'export PATH=~/.asdf/shims:$PATH',
    use: 'ruby',
  },
};
