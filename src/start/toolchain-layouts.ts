// Where each version manager keeps its programs. What lies beside them, such as ~/.cargo/credentials.toml, is not named.

export interface ToolchainLayout {
  name: string;
  /** Each is in the home, or begins with a variable. All that exist are brought. */
  places: string[];
  /** In a place: directories that the tool writes as it runs. */
  scratch?: string[];
  /** In a place: files that may hold a registry's token. */
  credentials?: string[];
}

export const LAYOUTS: ToolchainLayout[] = [
  {
    name: 'nvm',
    places: ['$NVM_DIR', '.nvm', '.config/nvm'],
    scratch: ['.cache'],
    credentials: ['.npmrc', 'versions/*/*/etc/npmrc'],
  },
  {
    name: 'fnm',
    places: ['$FNM_DIR', '.local/share/fnm', '.fnm', '$FNM_MULTISHELL_PATH'],
    credentials: ['node-versions/*/*/etc/npmrc'],
  },
  {
    name: 'volta',
    places: ['$VOLTA_HOME', '.volta'],
    scratch: ['tmp', 'log', 'cache'],
    credentials: ['hooks.json', 'tools/image/node/*/etc/npmrc'],
  },
  { name: 'pnpm', places: ['$PNPM_HOME'], scratch: ['store'] },
  { name: 'bun', places: ['.bun/bin', '.bun/install/global'], credentials: ['.npmrc', 'bunfig.toml'] },
  { name: 'pyenv', places: ['$PYENV_ROOT', '.pyenv'], credentials: ['versions/*/pip.conf'] },
  {
    name: 'uv',
    places: ['$UV_PYTHON_INSTALL_DIR', '$UV_TOOL_DIR', '.local/share/uv/python', '.local/share/uv/tools'],
    credentials: ['*/uv-receipt.toml'],
  },
  { name: 'pipx', places: ['.local/share/pipx/venvs', '.local/pipx/venvs'], credentials: ['*/pipx_metadata.json'] },
  {
    name: 'rustup',
    places: ['$RUSTUP_HOME', '.rustup', '$CARGO_HOME/bin', '.cargo/bin'],
    scratch: ['tmp', 'downloads'],
  },
  { name: 'Go', places: ['$GOROOT', '$GOBIN', '$GOPATH/bin', 'go/bin', 'sdk/go*'] },
  { name: 'SDKMAN', places: ['$SDKMAN_CANDIDATES_DIR', '.sdkman/candidates'] },
  { name: 'Java', places: ['$JAVA_HOME'] },
  {
    name: 'mise',
    places: ['$MISE_DATA_DIR', '.local/share/mise'],
    credentials: ['installs/node/*/etc/npmrc', 'installs/python/*/pip.conf'],
  },
  {
    name: 'asdf',
    places: ['$ASDF_DATA_DIR', '$ASDF_DIR', '.asdf'],
    scratch: ['tmp'],
    credentials: ['installs/nodejs/*/etc/npmrc', 'installs/python/*/pip.conf'],
  },
];

/** Those that say where a tool is, or which version of it to use. */
export const TOOLCHAIN_VARIABLES: RegExp = new RegExp(
  `^(${[
    'NVM_(DIR|BIN|INC)',
    'FNM_(DIR|MULTISHELL_PATH)',
    '(VOLTA|PNPM|RUSTUP|CARGO|JAVA|MAVEN|GRADLE|KOTLIN|CUDA)_HOME',
    'BUN_INSTALL',
    '(LD_LIBRARY|PKG_CONFIG|NODE|CUDA)_PATH',
    'PYTHONPATH',
    'PYENV_(ROOT|VERSION)',
    'VIRTUAL_ENV',
    'CONDA_(PREFIX|DEFAULT_ENV)',
    'UV_(PYTHON|PYTHON_INSTALL_DIR|TOOL_DIR)',
    'RUSTUP_TOOLCHAIN',
    'GO(ROOT|PATH|BIN|TOOLCHAIN)',
    'SDKMAN_(DIR|CANDIDATES_DIR)',
    '(MISE|ASDF)_(DIR|DATA_DIR|\\w+_VERSION)',
  ].join('|')})$`,
);

/** In the home: which version to use where a project does not say. */
export const VERSION_FILES: string[] = ['.tool-versions', '.nvmrc', '.node-version', '.python-version'];
