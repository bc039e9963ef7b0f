import { ConnectionLostError, type DuplicateKeyError } from '../../errors.js';
import { translateMysqlError } from './errors.js';

// Errors that only MySQL sends, with the numbers and texts of its error reference.
const fromServer = (errno: number, message: string) =>
  translateMysqlError(Object.assign(new Error(message), { errno, sqlState: 'HY000' }) as never);

it('counts a connection that was closed for being idle as lost, so that its work is tried again', () => {
  expect(
    fromServer(4031, 'The client was disconnected by the server because of inactivity.'),
  ).toBeInstanceOf(ConnectionLostError);
});

it("finds the index behind its table's name", () => {
  const error = fromServer(
    1062,
    "Duplicate entry '1-a' for key 'imm_current_note.imm_unique_1'",
  ) as DuplicateKeyError;
  expect(error.isIn({ name: 'imm_unique_1', columns: [], unique: true })).toBe(true);
});
