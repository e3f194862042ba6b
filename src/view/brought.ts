// The home of a launch by `agentguard start`, and what is brought into it. Each operator has one inside the sandbox's own
// home, and no other launch sees it.
import { basename, dirname, relative } from 'node:path';
import { Directory, rawName } from '../host/files/directory.js';
import { sha256 } from '../host/files/files.js';
import { cloneMount } from '../host/kernel/mounts.js';
import { isWithin } from '../host/paths.js';
import { codeOf } from '../host/problem.js';
import type { Identity } from '../host/site.js';
import type { Manifest } from './manifest.js';
import { coverWithEmpty, Places, placesIn } from './places.js';
import type { RunningView } from './running-view.js';
import { START_HOMES, type ViewSettings } from './settings.js';

/** For each copied file, the digest of what was last brought. */
const DIGESTS = '.agentguard-brought';
const DIGEST_LENGTH = 64;

export class Brought {
  constructor(
    private readonly settings: ViewSettings,
    private readonly caller: Identity,
    readonly manifest: Manifest,
  ) {}

  /** Before the trees, most of which lie in it. */
  mountHome(view: RunningView): void {
    const { sandbox, home } = this.settings;
    this.withHome((own) => {
      this.copyFiles(own);
      for (const path of [this.manifest.home, home]) this.mount(view, own, path, sandbox);
    });
  }

  /** After them. */
  finish(view: RunningView): void {
    const { sandbox } = this.settings;
    const { home, scratch, covered, links } = this.manifest;
    this.withHome((own) => {
      for (const path of scratch.filter((one) => isWithin(one, home) && view.directory(rawName(one))?.use(() => true)))
        new Places(own, sandbox)
          .directory(rawName(relative(home, path)))
          .use((its) => this.mount(view, its, path, sandbox));
    });
    for (const path of covered.map(rawName))
      view
        .directory(dirname(path))
        ?.use((directory) =>
          directory.withEntry(basename(path), (entry, stats) => stats.isFile() && coverWithEmpty(view, entry)),
        );
    placesIn(view.directory('/'), sandbox, (places) => {
      for (const { path, target } of links) unlessInTheWay(() => places.link(rawName(path), rawName(target)));
    });
  }

  private mount(view: RunningView, source: Directory, path: string, sandbox: Identity): void {
    placesIn(view.directory('/'), sandbox, (places) =>
      places
        .directory(rawName(path))
        .use(({ descriptor }) => view.namespace.attach(cloneMount(source.descriptor), descriptor)),
    );
  }

  private withHome(work: (own: Directory) => void): void {
    const { sandbox, home } = this.settings;
    placesIn(Directory.trusted(home), sandbox, (places) =>
      places.directory(`${START_HOMES}/${this.caller.uid}`).use(work),
    );
  }

  /** The agent's own changes to a copy last until the operator's file changes. */
  private copyFiles(own: Directory): void {
    const places = new Places(own, this.settings.sandbox);
    for (const { path, base64, always } of this.manifest.files) {
      const [raw, note, digest] = [rawName(path), sha256(path), sha256(base64)];
      const isThere = own.below(dirname(raw))?.use((directory) => directory.stats(basename(raw))?.isFile());
      const last = own.below(DIGESTS)?.use((digests) => digests.read(note, DIGEST_LENGTH));
      if (!always && isThere && `${last}` === digest) continue;
      unlessInTheWay(() => {
        places.file(raw, Buffer.from(base64, 'base64'));
        places.file(`${DIGESTS}/${note}`, Buffer.from(digest));
      });
    }
  }
}

/** What the agent has put in the place of a copy or a link is its own loss, and must not keep it from ever starting again. */
function unlessInTheWay(work: () => void): void {
  try {
    work();
  } catch (error) {
    if (!['EISDIR', 'ENOTEMPTY', 'EACCES', 'EROFS', 'EBUSY'].includes(`${codeOf(error)}`)) throw error;
  }
}
