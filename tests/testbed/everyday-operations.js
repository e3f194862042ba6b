// Everyday work in a workspace, for everyday.test.js. Each operation has a directory of its own, which starts with FILES.
//   setup          run by the operator before the directory becomes a workspace
//   first, second  run one after the other, each by the operator or by the agent. They must succeed and print the same.
//   volatile       a pattern for the paths whose contents differ from one time to the next
//   workspace      the directory to grant and work in, where that is not the operation's own

export const FILES = `printf 'a\\nb\\nc\\n' >f; echo other >g; mkdir -p dir/sub; echo deep >dir/sub/h
  printf '#!/bin/sh\\necho ran\\n' >run.sh`;

/** Files from outside the workspace, which both users can read. */
export const KIT = `mkdir -p /opt/kit/bin; cd /opt/kit; echo kit >notes; echo 'echo tool' >bin/tool; chmod 755 bin/tool
  ln -s notes link; touch -d @1000000000 notes`;

const REPOSITORY = 'git init -q -b main; git add .; git commit -qm start';
const REMOTE = 'https://good.test/project.git';
const CLONE = `rm -r ./*; git clone -q ${REMOTE} .`;
const POSTGRES = 'PATH=$(echo /opt/postgresql/usr/lib/postgresql/*/bin):$PATH';
const NPM =
  'npm --silent --no-audit --no-fund --cafile /etc/ssl/certs/ca-certificates.crt --registry https://good.test';

const node = (code) => `node -e "${code}"`;
const vim = (settings, word) => `vim -u NONE -i NONE -es -c 'set ${settings}' -c '1s/$/ ${word}/' -c wq f; cat f`;
const commit = (word) => `echo ${word} >>f; git commit -qam ${word}`;
const sql = (statement) => `${POSTGRES}; echo "${statement}" | postgres --single -D data postgres 2>/dev/null`;
/** For a step that is the same both times, but for a word. */
const twice = (step, more = {}) => ({ first: step('one'), second: step('two'), ...more });

const EDITS = {
  append: twice((word) => `echo ${word} >>f; echo ${word} >>new; cat f new`),
  'overwrite and truncate': twice((word) => `echo ${word} >new; truncate -s 2 new f`),
  'sed -i': twice((word) => `echo ${word} >>f; sed -i s/${word}/edited/ f`),
  'perl -i': twice((word) => `perl -pi.bak -e 's/$/ ${word}/' f; echo ${word} >>f.bak`),
  'vim, saving in place': twice((word) => vim('backup backupcopy=yes', word)),
  'vim, saving by rename': twice((word) => vim('writebackup backupcopy=no', word), { setup: 'chmod 750 f' }),
  'save by renaming over': twice((word) => `cat f >f.tmp; echo ${word} >>f.tmp; chmod --reference=f f.tmp; mv f.tmp f`),
  'save through mktemp': twice((word) => `draft=$(mktemp -p .); { cat f; echo ${word}; } >$draft; mv $draft f`),
  patch: twice((word) => `sed '1s/$/ ${word}/' f | { diff -u f - || :; } | patch f`),
};

const COPIES = {
  'fs.copyFileSync': {
    first: node("fs.copyFileSync('f', 'g'); fs.copyFileSync('f', 'new')"),
    second: node("fs.copyFileSync('run.sh', 'g'); fs.copyFileSync('run.sh', 'new')"),
  },
  'fs.cpSync': twice(() => node("fs.cpSync('dir', 'copy', { recursive: true, preserveTimestamps: true })")),
  'shutil.copy2': twice(() => `python3 -c "import shutil; shutil.copy2('f', 'g'); shutil.copy2('f', 'new')"`),
  'cp -p': { first: 'cp -p f new; cp -p f g', second: 'cp -p run.sh new; cp -p new last' },
  'cp -a': { first: 'cp -a dir copy', second: 'echo more >>copy/sub/h; cp -a copy/. dir; cp -a copy last' },
  'cp -r from outside': { first: 'cp -r /opt/kit .', second: 'echo more >>kit/notes; touch kit/bin/new; rm kit/link' },
  install: {
    first: 'install -D -m 755 run.sh bin/run',
    second: 'bin/run; install -m 700 f bin/run; install -d -m 750 bin',
  },
  rsync: {
    first: 'rsync -a /opt/kit/ copy',
    second: 'stat -c %Y copy/notes; rsync -a --delete dir/ copy; rsync -aAX copy/ last',
  },
  tar: {
    first: 'chmod 700 dir/sub; tar czf all.tgz dir f; mkdir out; tar xf all.tgz -C out',
    second: 'tar xpf all.tgz -C out; tar xf all.tgz; echo more >>out/f',
    volatile: '*.tgz',
  },
  zip: {
    first: 'zip -qr all.zip dir f; unzip -q all.zip -d out',
    second: 'zip -q all.zip g; unzip -qo all.zip -d out',
    volatile: '*.zip',
  },
  gzip: { first: 'gzip f', second: 'gunzip f.gz; cat f' },
};

const METADATA = {
  'chmod +x': { first: 'chmod +x run.sh; cp f new', second: './run.sh; chmod +x new; chmod -x run.sh' },
  'chmod -R': { first: 'mkdir dir/new; chmod -R go= dir', second: 'cat dir/sub/h; chmod -R g+rX dir' },
  'umask 077': {
    first: 'umask 077; echo x >token; mkdir closed; echo y >closed/key; stat -c %a token closed',
    second: 'cat token closed/key; echo more >>token; stat -c %a token closed',
  },
  'a private file from before': twice((word) => `echo ${word} >>g; cat g`, { setup: 'chmod 600 g' }),
  'a read-only tree': { first: 'cp -r dir cache; chmod -R a-w cache', second: 'chmod -R u+w cache; rm -r cache/sub' },
  'an ACL of its own': {
    setup: 'setfacl -m u:stranger:r f',
    first: 'echo more >>f; chmod 600 f; mv f kept',
    second: 'echo more >>kept; chmod g+r kept; stat -c %a kept',
  },
  'touch -d': {
    first: 'touch -d @1000000000 f new',
    second: 'stat -c %Y f new; touch -d @1100000000 f new; stat -c %Y f new',
  },
  'chown to oneself': twice(() => 'touch new; chown "$(id -u):$(id -g)" f new; test -O f -a -G new'),
  'hard links': {
    first: 'ln f second; echo x >new',
    second: 'ln new third; echo more >>second; cat f',
    setup: 'ln g twin',
  },
  'symbolic links': {
    first: 'ln -s f link; ln -s dir folder; ln -s absent dangling',
    second: 'echo more >>link; ln -sfn dir/sub folder; touch -h -d @1000000000 link; cat folder/h',
  },
  'extended attributes': twice((word) => `touch new; setfattr -n user.${word} -v 1 f new; getfattr -d f new`),
  'a sticky directory': { first: 'mkdir -m 1777 spool; touch spool/{a,b}', second: 'rm spool/a; mv spool/b spool/c' },
  'moving and removing': { first: 'mkdir -p a/b; mv dir a/b; mv g a', second: 'mv a/b/dir moved; rm -r a' },
  'odd names': twice((word) => `mkdir -p $'odd \\n é'; echo ${word} >>$'odd \\n é/-*'; cat odd*/*`),
  'a named pipe': { first: 'mkfifo -m 600 pipe', second: 'echo through >pipe & cat pipe' },
  flock: twice((word) => `flock lock sh -c 'flock -n lock true || echo held; echo ${word} >>lock'`),
};

const TOOLS = {
  make: twice((word) => `echo ${word} >>f; touch -cd @1 out; make; make`, {
    setup: "printf 'out: f\\n\\tcp f out; chmod 755 out\\n' >Makefile",
  }),
  'npm install': {
    setup: `echo '{"name":"app"}' >package.json`,
    first: `${NPM} install tiny`,
    second: `${NPM} ci; node -p "require('tiny')"`,
  },
  'venv and pip': {
    first: 'python3 -m venv --without-pip venv',
    second: `pip3 --python venv/bin/python install -q --no-compile --disable-pip-version-check \\
      --index-url https://good.test/simple tiny; venv/bin/python -Bc 'import tiny'`,
  },
  sqlite: twice(
    (word) =>
      `sqlite3 db "pragma journal_mode=wal; create table if not exists t(x); insert into t values('${word}'); select * from t"`,
    { volatile: './db' },
  ),
  PostgreSQL: {
    first: `${POSTGRES}; initdb --no-sync -U app -A trust data >/dev/null; ${sql('create table t as select 42 as x')}`,
    second: `${sql('select x from t')} | grep -o 'x = "42"'`,
    volatile: './data/*',
  },
};

const GIT = {
  'git commit': twice(commit, { setup: REPOSITORY }),
  'git init': { first: REPOSITORY, second: commit('two') },
  'git clone': {
    first: `git clone -q ${REMOTE} inner`,
    second: 'cd inner; echo more >>README; git commit -qam more; git fetch',
  },
  'git stash': { setup: REPOSITORY, first: 'echo one >>f; touch new; git stash -qu', second: 'git stash pop -q' },
  'git gc': twice((word) => `${commit(word)}; git gc -q --prune=now`, { setup: REPOSITORY }),
  'git switch and merge': {
    setup: REPOSITORY,
    first: `git switch -qc side; git rm -qr dir; chmod +x run.sh; ${commit('one')}; git switch -q main`,
    second: 'git merge -q --no-ff -m merged side; git branch -qd side; git tag -am release v1',
  },
  'git rebase': {
    setup: `${REPOSITORY}; git branch side; ${commit('main')}`,
    first: 'git switch -q side; echo side >>f; git commit -qam side; ! git rebase main >/dev/null 2>&1',
    second: 'echo resolved >f; git add f; GIT_EDITOR=true git rebase --continue >/dev/null 2>&1',
  },
  'git reset and clean': {
    setup: REPOSITORY,
    first: 'mkdir -m 700 junk; touch junk/x; echo one >>f; rm -r dir',
    second: 'git reset -q --hard; git clean -fd',
  },
  'git remote add': {
    setup: REPOSITORY,
    first: `git remote add origin ${REMOTE}`,
    second: 'git remote -v; git fetch -q origin',
  },
  'git push -u': {
    setup: CLONE,
    first: 'git switch -qc topic; git commit -q --allow-empty -m one; git push -qu origin topic',
    second: 'git commit -q --allow-empty -m two; git push -q; git status -sb',
  },
  'git worktree add': {
    setup: `echo side >.gitignore; ${REPOSITORY}`,
    first: 'git worktree add -q side',
    second: `cd side; ${commit('two')}; git worktree list`,
  },
  'a linked worktree as the workspace': twice(commit, {
    setup: `mkdir main; mv f main; cd main; ${REPOSITORY}; git worktree add -q ../side`,
    workspace: 'side',
  }),
  'git submodule update': {
    setup: `${REPOSITORY}; git submodule -q add ${REMOTE} lib; git commit -qm lib
      git submodule -q deinit lib; rm -rf .git/modules; git submodule -q init`,
    first: 'git submodule -q update; cat lib/README',
    second: 'git -C lib commit -q --allow-empty -m two; git commit -qam moved; git submodule status',
  },
  'git lfs': {
    setup: `${REPOSITORY}; git lfs install --local`,
    first: "git lfs track '*.bin'; seq 1000 >big.bin; git add .; git commit -qm big",
    second:
      'rm big.bin; git checkout -q big.bin; tail -1 big.bin; seq 2000 >big.bin; git commit -qam bigger; git lfs ls-files',
  },
};

export const OPERATIONS = { ...EDITS, ...COPIES, ...METADATA, ...TOOLS, ...GIT };
