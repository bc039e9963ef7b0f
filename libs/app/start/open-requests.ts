import { withTimeout } from 'nestjs-immutable/core';
import type { Server, ServerResponse } from 'node:http';

function isEventStream(response: ServerResponse): boolean {
  return String(response.getHeader('content-type')).startsWith('text/event-stream');
}

function askToDisconnect(response: ServerResponse): void {
  if (!response.headersSent) response.setHeader('Connection', 'close');
}

/** The requests that a server has not answered yet. */
export class OpenRequests {
  private readonly responses = new Set<ServerResponse>();
  private draining = false;

  constructor(private readonly server: Server) {
    server.prependListener('request', (_request, response: ServerResponse) => {
      this.responses.add(response);
      response.once('close', () => this.responses.delete(response));
      if (this.draining) askToDisconnect(response);
    });
  }

  /** Stops listening, waits for the answers, and returns how many requests it had to cut off. */
  async drain(milliseconds: number): Promise<number> {
    this.draining = true;
    this.server.close();
    this.responses.forEach(askToDisconnect);
    await withTimeout(this.answered(), milliseconds, () => undefined);
    const unanswered = this.awaited().length;
    this.server.closeAllConnections();
    return unanswered;
  }

  /** An event stream never ends by itself, and its client reconnects. */
  private awaited(): ServerResponse[] {
    return [...this.responses].filter((response) => !isEventStream(response));
  }

  private async answered(): Promise<void> {
    for (let [next] = this.awaited(); next; [next] = this.awaited()) {
      await new Promise((resolve) => next.once('close', resolve));
    }
  }
}
