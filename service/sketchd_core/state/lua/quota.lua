-- The bytes that each owner's records and jobs keep on disk. A blob counts once, however many of
-- them share it, and not at all when only the cache holds it.

local function stored_bytes(owner)
  return tonumber(redis.call('HGET', key('stored'), owner) or 0)
end

-- `sizes` maps blobs to bytes. Returns the blobs' names, for a later refund.
local function charge(owner, sizes)
  local blobs = {}
  for blob, bytes in pairs(sizes) do
    blobs[#blobs + 1] = blob
    if redis.call('HINCRBY', key('charges', owner), blob, 1) == 1 then
      bytes = string.format('%d', bytes)
      redis.call('HSET', key('charges', owner), blob .. ':bytes', bytes)
      redis.call('HINCRBY', key('stored'), owner, bytes)
    end
  end
  return table.concat(blobs, ' ')
end

local function refund(owner, blobs)
  for blob in (blobs or ''):gmatch('%S+') do
    if redis.call('HINCRBY', key('charges', owner), blob, -1) <= 0 then
      local bytes = redis.call('HGET', key('charges', owner), blob .. ':bytes') or '0'
      redis.call('HDEL', key('charges', owner), blob, blob .. ':bytes')
      if bytes ~= '0' then redis.call('HINCRBY', key('stored'), owner, '-' .. bytes) end
    end
  end
end

function commands.stored_bytes(args)
  return stored_bytes(args.owner)
end
