// Fails when a link in the Markdown files leads to no file, or to no heading in it.
import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';

const withoutCode = (page) => readFileSync(page, 'utf8').replaceAll(/^\s*```.*?^\s*```/gms, '');

/** As GitHub makes them. */
function anchorsOf(page) {
  return [...withoutCode(page).matchAll(/^#+ (.*)$/gm)].map(([, heading]) =>
    heading
      .toLowerCase()
      .replaceAll(/[^\p{L}\p{N} _-]/gu, '')
      .replaceAll(' ', '-'),
  );
}

function brokenLinksOf(page) {
  const links = [...withoutCode(page).matchAll(/\]\((?![a-z]+:)([^)\s]+)\)/g)].map(
    ([, link]) => link,
  );
  return links.filter((link) => {
    const [path, anchor] = link.split('#');
    const target = path ? join(dirname(page), path) : page;
    return !existsSync(target) || (anchor !== undefined && !anchorsOf(target).includes(anchor));
  });
}

const pages = [
  ...readdirSync('.'),
  ...readdirSync('docs', { recursive: true }).map((name) => join('docs', name)),
].filter((name) => name.endsWith('.md'));
const problems = pages.flatMap((page) =>
  brokenLinksOf(page).map((link) => `${page}: ${link} leads nowhere`),
);
console.log(problems.join('\n') || `The links of ${pages.length} pages hold.`);
process.exit(problems.length > 0 ? 1 : 0);
