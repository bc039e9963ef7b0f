import { readArguments } from './arguments.js';

it('reads options on either side of the command', () => {
  expect(readArguments(['-m', 'a', 'verify', 'app.js', '--model=b', '-q'])).toEqual({
    command: 'verify',
    file: 'app.js',
    flags: { model: ['a', 'b'], quiet: true },
  });
  expect(readArguments(['sync', '-h'])).toBe('help');
});

it.each([
  [[], 'Give a command'],
  [['constructor', 'app.js'], 'no command "constructor"'],
  [['sync'], 'needs the file'],
  [['verify', 'app.js', 'checkpoint.json'], 'takes one file'],
  [['sync', 'app.js', '--pln'], '--pln'],
  [['rebuild', 'app.js', '--plan'], 'rebuild has no option --plan'],
  [['verify', 'app.js', '--checkpoint', ''], '--checkpoint needs a value'],
])('refuses %j', (args, message) => {
  expect(() => readArguments(args)).toThrow(message);
});
