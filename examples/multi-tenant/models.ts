// Ordinary Mongoose models. Each document belongs to one tenant.
import { model, Schema } from 'mongoose';

const tenant = { type: String, required: true, index: true } as const;

const userSchema = new Schema({
  tenant,
  name: { type: String, required: true },
  role: { type: String, enum: ['admin', 'member'], default: 'member' },
  tokenHash: { type: String, required: true, unique: true, select: false },
});

const projectSchema = new Schema({
  tenant,
  name: { type: String, required: true },
  budget: { type: Number, min: 0 },
  deletedAt: Date,
});
// With the tenant in it, so that a 409 never tells one tenant of another's names.
projectSchema.index({ tenant: 1, name: 1 }, { unique: true });
projectSchema.virtual('tasks', { ref: 'Task', localField: '_id', foreignField: 'project' });

const taskSchema = new Schema({
  tenant,
  title: { type: String, required: true },
  completedAt: Date,
  project: { type: Schema.Types.ObjectId, ref: 'Project', required: true, index: true },
  assignee: { type: Schema.Types.ObjectId, ref: 'User' },
});

const auditEntrySchema = new Schema(
  {
    tenant,
    action: { type: String, required: true },
    subject: { type: String, required: true },
    actor: { type: Schema.Types.ObjectId, ref: 'User', required: true },
  },
  { timestamps: { updatedAt: false } },
);

export const User = model('User', userSchema);
export const Project = model('Project', projectSchema);
export const Task = model('Task', taskSchema);
export const AuditEntry = model('AuditEntry', auditEntrySchema);
