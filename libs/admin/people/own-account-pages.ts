import { Optional } from '@nestjs/common';
import { Accounts } from 'nestjs-immutable/auth';
import { HttpError } from 'nestjs-immutable/core';
import type { View } from 'nestjs-immutable/pages';
import {
  asked,
  attempt,
  goTo,
  posted,
  type AdminVisit,
  type Outcome,
} from '../site/admin-visit.js';
import { AdminPage, AdminSection } from '../site/decorators.js';
import { Entrances } from './entrances.js';

const told = (title: string, text: string): View => ({
  template: 'admin/told',
  title,
  data: { text },
});

const forgotView = (email = ''): View => ({
  template: 'admin/forgot',
  title: 'Forgot your password?',
  data: { email },
});

const tokenView = (action: 'reset' | 'verify', token = ''): View => ({
  template: 'admin/token',
  title: action === 'reset' ? 'Choose a new password' : 'Confirm your email',
  data: { action, token },
});

function newPasswordIn(visit: AdminVisit): string {
  const password = posted(visit, 'newPassword');
  if (password === posted(visit, 'repeated')) return password;
  throw new HttpError(400, 'The two new passwords differ');
}

/** For anyone's own password and email, whatever their roles. */
@AdminSection()
export class OwnAccountPages {
  constructor(
    private readonly entrances: Entrances,
    // Optional only so that the setup, not Nest, gets to say that the auth module is missing.
    @Optional() private readonly accounts: Accounts,
  ) {}

  @AdminPage('get', '/my-account', 'none')
  async show(visit: AdminVisit): Promise<View> {
    const { email } = await this.accounts.get();
    const [mayChangePassword, mayChangeEmail] = (['changePassword', 'changeEmail'] as const).map(
      (way) => this.entrances.isOpen(visit, way),
    );
    const data = {
      email,
      mayChangePassword,
      mayChangeEmail,
      confirms: this.entrances.emails.enabled,
    };
    return { template: 'admin/my-account', title: 'My account', data };
  }

  @AdminPage('post', '/my-account/password', 'none')
  changePassword(visit: AdminVisit): Outcome {
    const change = async (): Outcome => {
      const [currentPassword, newPassword] = [
        posted(visit, 'currentPassword'),
        newPasswordIn(visit),
      ];
      await this.entrances.enter(visit, 'changePassword', { currentPassword, newPassword });
      return goTo(`${visit.base}/my-account`);
    };
    return attempt(change, () => this.show(visit));
  }

  @AdminPage('post', '/my-account/email', 'none')
  changeEmail(visit: AdminVisit): Outcome {
    const change = async (): Outcome => {
      const email = posted(visit, 'email');
      await this.entrances.enter(visit, 'changeEmail', { email });
      if (!this.entrances.emails.enabled) return goTo(`${visit.base}/my-account`);
      return told(
        'Check your mail',
        `Your email changes when you confirm the message to ${email}.`,
      );
    };
    return attempt(change, () => this.show(visit));
  }

  @AdminPage('get', '/forgot', 'none')
  forgotForm(visit: AdminVisit): View {
    this.entrances.require(visit, 'requestReset');
    return forgotView();
  }

  @AdminPage('post', '/forgot', 'none')
  forgot(visit: AdminVisit): Outcome {
    const email = posted(visit, 'email');
    const request = async (): Outcome => {
      await this.entrances.enter(visit, 'requestReset', { email });
      return told('Check your mail', `If ${email} has an account, a message is on its way.`);
    };
    return attempt(request, () => forgotView(email));
  }

  @AdminPage('get', '/reset', 'none')
  resetForm(visit: AdminVisit): View {
    this.entrances.require(visit, 'reset');
    return tokenView('reset', asked(visit, 'token'));
  }

  @AdminPage('post', '/reset', 'none')
  reset(visit: AdminVisit): Outcome {
    const token = posted(visit, 'token').trim();
    const reset = async (): Outcome => {
      await this.entrances.enter(visit, 'reset', { token, password: newPasswordIn(visit) });
      return goTo(`${visit.base}/login`);
    };
    return attempt(reset, () => tokenView('reset', token));
  }

  /** It takes a click, since mail programs open links unasked. */
  @AdminPage('get', '/verify', 'none')
  verifyForm(visit: AdminVisit): View {
    this.entrances.require(visit, 'verify');
    return tokenView('verify', asked(visit, 'token'));
  }

  @AdminPage('post', '/verify', 'none')
  verify(visit: AdminVisit): Outcome {
    const token = posted(visit, 'token').trim();
    const verify = async (): Outcome => {
      await this.entrances.enter(visit, 'verify', { token });
      return told('Email confirmed', 'You log in with it from now on.');
    };
    return attempt(verify, () => tokenView('verify', token));
  }
}
