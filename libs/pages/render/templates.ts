import Handlebars from 'handlebars';
import { ConfigurationError, didYouMean } from 'nestjs-immutable/core';
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import type { Helpers } from '../options.js';
import { shown, shownTime } from './shown.js';
import { labelOf } from './wording.js';

export type Template = Handlebars.TemplateDelegate;

const EXTENSION = '.hbs';

const BUILT_IN_HELPERS: Helpers = {
  eq: (a: unknown, b: unknown) => a === b,
  json: (value: unknown) => JSON.stringify(value),
  titleCase: (name: unknown) => (typeof name === 'string' ? labelOf(name) : ''),
  dateTime: (value: unknown) => shownTime(value)?.text,
  shown: (value: unknown) => shown(value),
};

/** One application's templates. Each is also a partial of the same name. */
export class Templates {
  private readonly handlebars = Handlebars.create();
  private readonly byName = new Map<string, Template>();

  constructor(helpers: Helpers = {}) {
    this.handlebars.registerHelper({ ...BUILT_IN_HELPERS, ...helpers });
  }

  /** Names each file by its path without the extension. A name that is taken stays as it is. */
  addDirectory(directory: string): void {
    let files: string[];
    try {
      files = readdirSync(directory, { recursive: true, encoding: 'utf8' });
    } catch (cause) {
      throw new ConfigurationError(`The template directory ${directory} cannot be read.`, {
        cause,
      });
    }
    for (const file of files.filter((path) => path.endsWith(EXTENSION))) {
      const name = file.slice(0, -EXTENSION.length).replaceAll('\\', '/');
      if (this.has(name)) continue;
      const path = join(directory, file);
      // The file's last line break would show where a partial is used within a line.
      const template = this.compile(readFileSync(path, 'utf8').trimEnd(), path);
      this.byName.set(name, template);
      this.handlebars.registerPartial(name, template);
    }
  }

  compile(source: string, culprit: string): Template {
    try {
      // Parsed now, so that a mistake stops the boot. Indenting would change a textarea's text.
      return this.handlebars.compile(this.handlebars.parseWithoutProcessing(source), {
        preventIndent: true,
      });
    } catch (error) {
      throw new ConfigurationError(
        `${culprit} is not a valid template: ${(error as Error).message}`,
      );
    }
  }

  has(name: string): boolean {
    return this.byName.has(name);
  }

  get(name: string, culprit = 'A page'): Template {
    const template = this.byName.get(name);
    if (template) return template;
    throw new ConfigurationError(
      `${culprit} uses the template "${name}", which does not exist.` +
        (didYouMean(name, this.byName.keys()) || ` Add ${name}.hbs to a "templates" directory.`),
    );
  }
}
