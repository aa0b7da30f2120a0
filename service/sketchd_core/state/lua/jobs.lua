-- A job's life. Its hash is the truth about its status; the queue only wakes workers.
-- A worker that claims a job gets a token, and nothing is accepted from any other.

local VIEW = {'id', 'order', 'status', 'fraction', 'stage', 'cached', 'attempts', 'result',
  'error', 'created_at', 'started_at', 'finished_at', 'products', 'revision'}

local function view(id)
  return redis.call('HMGET', key('job', id), unpack(VIEW))
end

local function field(id, name)
  return redis.call('HGET', key('job', id), name)
end

-- Returns whether the change was published.
local function change(id, ...)
  redis.call('HSET', key('job', id), ...)
  -- Nobody knows of a job before its first revision.
  if redis.call('HINCRBY', key('job', id), 'revision', 1) == 1 then return false end
  redis.call('PUBLISH', key('events'), id)
  return true
end

local function announce_end(id)
  redis.call('PUBLISH', key('events'), id .. '/end')
end

local function owned(args)
  return field(args.id, 'status') == 'running' and field(args.id, 'token') == args.token
end

local function live(id)
  local status = field(id, 'status')
  return status == 'queued' or status == 'running'
end

local function hold(id, blob)
  retain(blob)
  redis.call('HSET', key('job', id), 'holds', field(id, 'holds') .. ' ' .. blob)
end

local function leave_live_sets(id)
  redis.call('SREM', key('live'), id)
  redis.call('SREM', key('queued'), id)
  redis.call('SREM', key('live', field(id, 'owner')), id)
  local oracle = field(id, 'oracle')
  if oracle then
    redis.call('SREM', key('oracle-jobs', oracle), id)
    redis.call('DEL', key('products', id))
    redis.call('PUBLISH', key('events'), oracle)
  end
end

-- From here on the job holds its result's blob instead of its inputs'.
local function conclude(id, status, blob, ...)
  count(status)
  count('job_seconds', math.max(0, now() - field(id, 'created_at')))
  retain(blob)
  release(field(id, 'holds'))
  redis.call('HDEL', key('job', id), 'token', 'inputs', 'query')
  leave_live_sets(id)
  redis.call('ZADD', key('finished'), now(), id)
  if change(id, 'status', status, 'stage', status, 'holds', blob, 'finished_at', now(), ...) then
    announce_end(id)
  end
end

local function succeed(id, blob, bytes, ...)
  local charged = blob == '' and '' or charge(field(id, 'owner'), {[blob] = bytes})
  conclude(id, 'succeeded', blob, 'charged', charged, 'fraction', 1, ...)
end

local function remove(id)
  local owner, holds = unpack(redis.call('HMGET', key('job', id), 'owner', 'holds'))
  redis.call('ZREM', key('finished'), id)
  if not owner then return end
  release(holds)
  refund(owner, field(id, 'charged'))
  leave_live_sets(id)
  redis.call('ZREM', key('index', owner, 'job'), id)
  redis.call('DEL', key('job', id))
  redis.call('PUBLISH', key('events'), id)
  announce_end(id)
end

function commands.submit(args)
  local id = args.id
  if field(id, 'status') then return {'created', view(id)} end
  local receipt = args.idempotency_key and key('idempotency', args.owner, args.idempotency_key)
  local earlier = receipt and redis.call('GET', receipt)
  if earlier and field(earlier, 'status') then
    return {field(earlier, 'request') == args.request and 'repeated' or 'mismatch', view(earlier)}
  end
  if not all_held(args.blobs) then return {'gone'} end
  if args.matrix and not record_holds(key('matrix', args.owner, args.matrix), args.matrix_blobs) then
    return {'gone'}
  end
  local blob, result, bytes
  if args.use_cache then blob, result, bytes = cache_get(args.cache_key) end
  if not blob then
    if redis.call('SCARD', key('live', args.owner)) >= args.max_queued then return {'busy'} end
    if stored_bytes(args.owner) >= args.max_stored then return {'full'} end
  end

  if args.use_cache then count(blob and 'cache_hits' or 'cache_misses') end
  if receipt then redis.call('SET', receipt, id, 'EX', 86400) end
  redis.call('HSET', key('job', id), 'id', id, 'owner', args.owner, 'order', args.order,
    'request', args.request, 'cache_key', args.cache_key, 'attempts', 0, 'delivery', 0,
    'created_at', now())
  add_to_index(args.owner, 'job', id)
  local input = args.matrix and key('matrix', args.owner, args.matrix)
  local workspace = input and redis.call('HGET', input, 'workspace')
  if workspace then join_workspace(workspace, key('job', id), id) end
  if blob then
    succeed(id, blob, bytes, 'result', result, 'cached', 1, 'started_at', now())
  else
    retain(args.blobs)
    redis.call('SADD', key('live'), id)
    redis.call('SADD', key('live', args.owner), id)
    redis.call('SADD', key('queued'), id)
    if args.oracle then
      redis.call('SADD', key('oracle-jobs', args.oracle), id)
      redis.call('HSET', key('job', id), 'oracle', args.oracle, 'products', 0)
    end
    change(id, 'status', 'queued', 'stage', 'queued', 'fraction', 0, 'inputs', args.inputs,
      'holds', args.blobs, 'use_cache', args.use_cache and 1 or 0)
  end
  return {'created', view(id)}
end

function commands.view_jobs(args)
  local views = {}
  for _, id in ipairs(args.ids) do
    if field(id, 'owner') == args.owner then views[#views + 1] = view(id) end
  end
  return views
end

function commands.claim(args)
  local id = args.id
  if not owned(args) then
    if field(id, 'status') ~= 'queued' then return nil end
    redis.call('HINCRBY', key('job', id), 'attempts', 1)
    redis.call('SREM', key('queued'), id)
    redis.call('HSETNX', key('job', id), 'started_at', now())
    change(id, 'status', 'running', 'stage', 'starting', 'token', args.token)
    commands.reserve_blob(args)
  end
  return {tostring(now() - field(id, 'started_at')),
    unpack(redis.call('HMGET', key('job', id), 'owner', 'order', 'inputs', 'cache_key', 'use_cache'))}
end

function commands.beat(args)
  if not owned(args) then return 0 end
  redis.call('HINCRBY', key('job', args.id), 'beats', 1)
  if args.stage then
    local fraction = math.max(args.fraction, tonumber(field(args.id, 'fraction')))
    change(args.id, 'fraction', fraction, 'stage', args.stage)
  end
  return 1
end

-- A cache entry that a running job reads must outlast its own eviction.
function commands.borrow_cached(args)
  if not owned(args) then return nil end
  local blob, result = cache_get(args.name)
  if not blob then return nil end
  hold(args.id, blob)
  return result
end

function commands.succeed(args)
  if not owned(args) then return 0 end
  succeed(args.id, args.blob, args.bytes, 'result', args.result)
  if args.name then commands.cache_put(args) end
  return 1
end

function commands.fail(args)
  if not owned(args) then return 0 end
  conclude(args.id, 'failed', '', 'error', args.error)
  return 1
end

-- Returns the number of the next delivery, or nil if there is to be none.
function commands.requeue(args)
  local id = args.id
  if not owned(args) then return nil end
  if args.crashed then count('worker_crashes') end
  -- A worker that died while the job only waited for its oracle was not killed by the job.
  if not args.crashed or field(id, 'query') then
    redis.call('HINCRBY', key('job', id), 'attempts', -1)
  elseif tonumber(field(id, 'attempts')) >= args.max_attempts then
    commands.fail(args)
    return nil
  end
  redis.call('SADD', key('queued'), id)
  change(id, 'status', 'queued', 'stage', 'queued', 'token', '')
  return redis.call('HINCRBY', key('job', id), 'delivery', 1)
end

function commands.cancel(args)
  if field(args.id, 'owner') ~= args.owner then return nil end
  if live(args.id) then conclude(args.id, 'cancelled', '') end
  return view(args.id)
end

function commands.delete_job(args)
  if field(args.id, 'owner') ~= args.owner then return 0 end
  remove(args.id)
  return 1
end

function commands.expire_jobs(args)
  local due = redis.call('ZRANGEBYSCORE', key('finished'), '-inf', now() - args.ttl,
    'LIMIT', 0, 1000)
  for _, id in ipairs(due) do remove(id) end
end

-- Every running job, and the queued ones that are oldest.
function commands.live_jobs()
  local ids = redis.call('SDIFF', key('live'), key('queued'))
  local oldest = redis.call('SORT', key('queued'), 'BY', key('job', '*->created_at'), 'LIMIT', 0, 100)
  for _, id in ipairs(oldest) do ids[#ids + 1] = id end
  local jobs = {}
  for i, id in ipairs(ids) do
    jobs[i] = redis.call('HMGET', key('job', id), 'id', 'status', 'token', 'beats', 'delivery')
  end
  return jobs
end
