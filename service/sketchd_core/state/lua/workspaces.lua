-- A workspace is a set of matrices, and of the jobs on them, that are deleted together.
-- `put_record` and `submit` add to it.

function commands.close_workspace(args)
  local members = key('workspace', args.workspace)
  local owner = args.workspace:match('^(.*):')
  for _, id in ipairs(redis.call('SMEMBERS', members)) do
    if id:find('^job_') then
      remove(id)
    else
      commands.delete_record({kind = 'matrix', owner = owner, id = id})
    end
  end
  redis.call('DEL', members)
  redis.call('ZREM', key('workspaces'), args.workspace)
  -- An upload that is still being read must find it closed.
  redis.call('SET', key('closed', args.workspace), 1, 'EX', args.closed_seconds)
end

-- For a client that died before it could close its own.
function commands.expire_workspaces(args)
  local due = redis.call('ZRANGEBYSCORE', key('workspaces'), '-inf', now() - args.ttl,
    'LIMIT', 0, 100)
  for _, workspace in ipairs(due) do
    local busy = false
    for _, id in ipairs(redis.call('SMEMBERS', key('workspace', workspace))) do
      busy = busy or live(id)
    end
    if busy then
      redis.call('ZADD', key('workspaces'), now(), workspace)
    else
      commands.close_workspace({workspace = workspace, closed_seconds = args.closed_seconds})
    end
  end
end
