// Plays GitHub's runner on a disposable host, as `op`: reads action.yml, and starts its scripts with the runner's variables.
import { readFileSync } from 'node:fs';
import { parse } from 'yaml';
import { CHECKOUT } from './host.js';

const WORK = '/home/op/work';
const SOURCE = `${WORK}/_actions/agentguard`;
export const WORKSPACE = `${WORK}/project/project`;
const FILES = { GITHUB_STATE: 'state', GITHUB_OUTPUT: 'output', GITHUB_STEP_SUMMARY: 'summary' };

const action = parse(readFileSync(`${CHECKOUT}/packaging/action/action.yml`, 'utf8'));

const pairsOf = (text) => Object.fromEntries([...text.matchAll(/^(.*?)=(.*)$/gm)].map((match) => match.slice(1)));

/** The action's source, unbuilt. A host cannot reach the registry, so the build's dependencies come with it. */
export async function provideAction(host) {
  const unused = ['.cache', '@biomejs', '@tapjs', '@types', '@grpc', '@typescript', 'typescript', 'tshy', 'es-toolkit'];
  const names = 'package.json package-lock.json tsconfig.json bin src templates rollback packaging node_modules';
  await host.copyIn(CHECKOUT, SOURCE, `${unused.map((name) => `--exclude=node_modules/${name}`).join(' ')} ${names}`);
  await host.must(`mkdir -p ${WORKSPACE} ${WORK}/_temp; chown -R op: ${WORK}
    touch ${SOURCE}/node_modules/.package-lock.json`);
}

/**
 * Leaves the action unable to build until `npm ci` has run. Its dependencies move to the directory above, where imports
 * still find them. The build reads two by their paths, and the lock file now has npm link those, which takes no registry.
 */
export async function requireNpm(host) {
  const links = ['koffi', `@koromix/koffi-linux-${process.arch}`].map((name) => `../node_modules/${name}`);
  await host.must(
    `cd ${SOURCE}
    if [[ -e ../node_modules ]]; then rm -rf node_modules; exit; fi
    mv node_modules ..; rm package-lock.json; npm pkg delete devDependencies
    npm install --offline --package-lock-only --ignore-scripts --no-audit ${links.join(' ')}`,
    { user: 'op' },
  );
}

/** One use of the action in a job. `node` is the runner's own. */
export class Step {
  constructor(host, inputs, env = {}, node = 'node') {
    const unknown = Object.keys(inputs).find((name) => !(name in action.inputs));
    if (unknown) throw new Error(`action.yml has no input ${unknown}`);
    const given = Object.entries(action.inputs).map(([name, one]) => [
      `INPUT_${name.toUpperCase()}`,
      inputs[name] ?? one.default ?? '',
    ]);
    this.host = host;
    this.node = node;
    this.env = {
      CI: true,
      GITHUB_ACTIONS: true,
      GITHUB_REPOSITORY: 'acme/project',
      GITHUB_WORKSPACE: WORKSPACE,
      RUNNER_ENVIRONMENT: 'github-hosted',
      RUNNER_TEMP: `${WORK}/_temp`,
      ACTIONS_RUNTIME_TOKEN: 'for-the-runner-alone',
      ...Object.fromEntries(Object.entries(FILES).map(([name, file]) => [name, `${WORK}/_temp/${file}`])),
      ...Object.fromEntries(given),
      ...env,
    };
  }

  async perform(script, env) {
    const options = { user: 'op', env: { ...this.env, ...env } };
    const result = await this.host.run(
      `cd ${WORK}/_temp; : >state >output >summary; echo $$ >pid; cd ${WORKSPACE}
      exec ${this.node} ${SOURCE}/packaging/action/${script}`,
      options,
    );
    const [state, output, summary] = await Promise.all(
      Object.values(FILES).map((file) => this.host.must(`cat ${WORK}/_temp/${file}`)),
    );
    return { ...result, state: pairsOf(state), outputs: pairsOf(output), summary };
  }

  async main() {
    const result = await this.perform(action.runs.main);
    this.state = Object.entries(result.state).map(([name, value]) => [`STATE_${name}`, value]);
    return result;
  }

  post() {
    return this.perform(action.runs.post, Object.fromEntries(this.state));
  }

  /** A cancellation signals the step's first process alone. */
  interrupt() {
    return this.host.must(`kill -INT $(cat ${WORK}/_temp/pid)`);
  }

  /** And in the end kills all of the step that the runner's user may. */
  kill() {
    return this.host.must(`pid=$(cat ${WORK}/_temp/pid); kill -KILL $pid $(pgrep -P $pid)`, { user: 'op' });
  }
}
