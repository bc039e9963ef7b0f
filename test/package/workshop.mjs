import { spawnSync } from 'node:child_process';
import * as fs from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath, pathToFileURL } from 'node:url';

const ROOT = fileURLToPath(new URL('../..', import.meta.url));
const COMMAND_TIMEOUT_MS = 20 * 60 * 1000;

export const versionOf = (name, project = ROOT) =>
  JSON.parse(fs.readFileSync(join(project, 'node_modules', name, 'package.json'), 'utf8')).version;

/** A folder outside the checkout in which to pack the package and to make apps that use it. */
export class Workshop {
  folder = fs.mkdtempSync(join(tmpdir(), 'imm-package-'));

  /**
   * better-sqlite3 can take two minutes to compile, in each install. Its install script looks in a
   * local folder for a prebuilt binary first, so this checkout's is offered there.
   */
  reuseSqliteBinary() {
    const { versions, platform, arch } = process;
    const name = `better-sqlite3-v${versionOf('better-sqlite3')}-node-v${versions.modules}-${platform}-${arch}`;
    const archive = join(this.folder, `${name}.tar.gz`);
    const from = join(ROOT, 'node_modules/better-sqlite3');
    this.run(from, 'tar', '-czf', archive, 'build/Release/better_sqlite3.node');
  }

  run(cwd, command, ...args) {
    const { status, stdout, stderr, error } = spawnSync(command, args, {
      cwd,
      encoding: 'utf8',
      timeout: COMMAND_TIMEOUT_MS,
      env: { ...process.env, npm_config_better_sqlite3_local_prebuilds: this.folder },
    });
    if (status === 0) return stdout;
    throw new Error(`${command} ${args.join(' ')} failed:\n${stdout}${stderr}`, { cause: error });
  }

  pack() {
    const json = this.run(ROOT, 'npm', 'pack', '--json', '--pack-destination', this.folder);
    const [{ filename, files }] = JSON.parse(json);
    return { spec: `file:${join(this.folder, filename)}`, files: files.map(({ path }) => path) };
  }

  /** A repository of what git does not ignore, so that uncommitted changes are tested too. */
  gitUrl() {
    const repository = join(this.folder, 'repository');
    const listed = this.run(ROOT, 'git', 'ls-files', '-z', '-co', '--exclude-standard');
    for (const file of listed.split('\0').filter(Boolean)) {
      const path = join(ROOT, file);
      if (fs.lstatSync(path, { throwIfNoEntry: false })?.isFile()) {
        fs.cpSync(path, join(repository, file));
      }
    }
    const settings = ['user.name=test', 'user.email=test@example.com', 'commit.gpgsign=false'];
    const git = (...args) =>
      this.run(repository, 'git', ...settings.flatMap((setting) => ['-c', setting]), ...args);
    git('init');
    git('add', '.');
    git('commit', '-m', 'Snapshot');
    return `git+${pathToFileURL(repository).href}`;
  }

  /** Stands for better-sqlite3 on a machine that cannot compile it. */
  unbuildableSqlite() {
    const folder = fs.mkdtempSync(join(this.folder, 'unbuildable-'));
    const manifest = {
      name: 'better-sqlite3',
      version: versionOf('better-sqlite3'),
      scripts: { install: 'exit 1' },
    };
    fs.writeFileSync(join(folder, 'package.json'), JSON.stringify(manifest));
    return `file:${join(folder, this.run(folder, 'npm', 'pack', '--silent').trim())}`;
  }

  /** Peers that `dependencies` leaves out are npm's to choose, as they are for a user. */
  newApp(dependencies, sqlite = versionOf('better-sqlite3')) {
    const app = fs.mkdtempSync(join(this.folder, 'app-'));
    fs.cpSync(join(ROOT, 'test/package/app'), app, { recursive: true });
    const manifest = {
      private: true,
      dependencies,
      devDependencies: {
        typescript: versionOf('typescript'),
        '@types/node': versionOf('@types/node'),
      },
      // By default the version whose binary is at hand.
      overrides: { 'better-sqlite3': sqlite },
      allowScripts: {
        'better-sqlite3': true,
        ...(sqlite.startsWith('file:') && { [sqlite]: true }),
      },
    };
    fs.writeFileSync(join(app, 'package.json'), JSON.stringify(manifest));
    this.run(app, 'npm', 'install', '--include=dev', '--no-audit', '--no-fund');
    return app;
  }

  remove() {
    fs.rmSync(this.folder, { recursive: true, force: true });
  }
}
