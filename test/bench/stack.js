// The copies that dist/ uses. A bare import in this folder would find the older Mongoose that a peer installs.
import { createRequire } from 'node:module';

export const requireMain = createRequire(new URL('../../package.json', import.meta.url));

export const etag = requireMain('etag');
export const express = requireMain('express');
export const mongoose = requireMain('mongoose');
